"""run.json for a coverage study or a comparison, which cannot be resumed but can be repeated."""

import shlex
from collections.abc import Sequence

from msgspec.structs import replace

from mrip.backends.placement import Placement
from mrip.control.state import RunSpec
from mrip.laboratory.design import SHORT_CYCLES, Design
from mrip.storage.command import _bare, command_for, spelt_out
from mrip.storage.directory import Directory
from mrip.storage.files import RECORD
from mrip.storage.origin import origin_of
from mrip.storage.record import Record
from mrip.storage.saved_run import new_run
from mrip_engines.model import Model, ModelSpec


def record_study(
    directory: Directory,
    given: ModelSpec,
    spec: RunSpec,
    model: Model,
    placement: Placement,
    design: Design,
) -> None:
    if (record := new_run(directory, given, spec, model, placement).record) is None:
        return
    truths = [] if design.from_theory else spelt_out(design.truth)
    own = [word for truth in truths for word in ("--truth", truth)] + ["--runs", str(design.runs)]
    if design.bad_intervals is not None:
        own += ["--bad-intervals", str(design.bad_intervals)]
        own += ["--coverage-precision", str(design.coverage_precision)]
    if design.short_cycles != SHORT_CYCLES:
        own += ["--short-cycles", str(design.short_cycles)]
    own += ["--drop-short"] * design.drop_short
    words = shlex.split(record.command or "")[2:]
    end = words.index("--") if "--" in words else len(words)
    _write(directory, record, "coverage", words and ["coverage", *words[:end], *own, *words[end:]])


def record_comparison(
    directory: Directory,
    given: Sequence[ModelSpec],
    spec: RunSpec,
    models: Sequence[Model],
    placement: Placement,
) -> None:
    """`given` and `models` hold A's and B's. The record's `model` is A's."""
    record = new_run(directory, given[0], spec, models[0], placement).record
    if record is None or directory.path is None:
        return
    a, b = record.model, origin_of(given[1], models[1], directory.path)
    bare = command_for(replace(a, params={}), spec.settings, models[0])
    words = []
    named = isinstance(a.reference, str) and isinstance(b.reference, str)
    if bare and named and None not in (*a.params.values(), *b.params.values()):
        words = ["compare", str(a.reference)]
        if a.reference != b.reference or a.params == b.params:
            words.append(str(b.reference))
        shared = a.params.items() & b.params.items()
        for flag, params in (("-p", a.params), ("-a", a.params), ("-b", b.params)):
            for name, text in params.items():
                if ((name, text) in shared) == (flag == "-p"):
                    words += [flag, f"{name}={_bare(str(text))}"]
        words += shlex.split(bare)[3:]
        differ = models[0].first_block != models[1].first_block
        if differ and not {"--first-block", "--check-every"} & set(words):
            words += ["--first-block", str(spec.settings.first_block)]
        words += ["--not-paired"] * (not (spec.rival and spec.rival.paired))
    _write(directory, record, "comparison", words)


def _write(directory: Directory, record: Record, kind: str, words: list[str]) -> None:
    command = shlex.join(["mrip", *words]) if words else None
    directory.write(RECORD, replace(record, kind=kind, command=command).encode())
