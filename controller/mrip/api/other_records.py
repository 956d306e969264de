"""run.json for a coverage study or a comparison, which cannot be resumed but can be repeated."""

import shlex
from collections.abc import Sequence

from msgspec.structs import replace

from mrip.backends.placement import Placement
from mrip.control.state import RunSpec
from mrip.laboratory.design import SHORT_CYCLES, Design
from mrip.storage.command import assignment, command_for, settings_words, spelt_out
from mrip.storage.directory import Directory
from mrip.storage.files import RECORD
from mrip.storage.origin import Origin, origin_of
from mrip.storage.saved_run import new_run
from mrip_engines.loading.model import Model, ModelSpec


def record_study(
    directory: Directory,
    given: ModelSpec,
    spec: RunSpec,
    model: Model,
    placement: Placement,
    design: Design,
) -> None:
    if record := new_run(directory, given, spec, model, placement).record:
        own = _design_words(design)
        command = command_for(record.model, spec.settings, model, verb="coverage", own_words=own)
        directory.write(RECORD, replace(record, kind="coverage", command=command).encode())


def record_comparison(
    directory: Directory,
    given: Sequence[ModelSpec],
    spec: RunSpec,
    models: Sequence[Model],
    placement: Placement,
) -> None:
    """`given` and `models` hold A's and B's. The record's `model` is A's."""
    record = new_run(directory, given[0], spec, models[0], placement).record
    if record and directory.path:
        b = origin_of(given[1], models[1], directory.path)
        command = _comparison_command(record.model, b, spec, models) if record.command else None
        directory.write(RECORD, replace(record, kind="comparison", command=command).encode())


def _design_words(design: Design) -> list[str]:
    truths = [] if design.from_theory else spelt_out(design.truth)
    words = [word for truth in truths for word in ("--truth", truth)] + ["--runs", str(design.runs)]
    if design.bad_intervals is not None:
        words += ["--bad-intervals", str(design.bad_intervals)]
        words += ["--coverage-precision", str(design.coverage_precision)]
    if design.short_cycles != SHORT_CYCLES:
        words += ["--short-cycles", str(design.short_cycles)]
    return words + ["--drop-short"] * design.drop_short


def _comparison_command(a: Origin, b: Origin, spec: RunSpec, models: Sequence[Model]) -> str | None:
    if not (isinstance(a.reference, str) and isinstance(b.reference, str)):
        return None
    if None in b.params.values():
        return None
    words = ["mrip", "compare", a.reference]
    if a.reference != b.reference or a.params == b.params:
        words.append(b.reference)
    shared = a.params.items() & b.params.items()
    for flag, params in (("-p", a.params), ("-a", a.params), ("-b", b.params)):
        for name, text in params.items():
            if ((name, text) in shared) == (flag == "-p"):
                words += [flag, assignment(name, text)]
    words += settings_words(spec.settings, models[0])
    differ = models[0].first_block != models[1].first_block
    if differ and not {"--first-block", "--check-every"} & set(words):
        words += ["--first-block", str(spec.settings.first_block)]
    return shlex.join(words + ["--not-paired"] * (not (spec.rival and spec.rival.paired)))
