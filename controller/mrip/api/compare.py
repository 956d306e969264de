"""mrip.compare."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, cast

import msgspec

from mrip.api.other_records import record_comparison
from mrip.api.outcome import result_of
from mrip.api.prepare import prepare
from mrip.backends import execute
from mrip.backends.placement import take_placement
from mrip.control.state import Rival
from mrip.reports.live import Display, RunView
from mrip.results.comparison import Comparison
from mrip.storage.directory import Out, new_directory
from mrip.values import flag
from mrip_engines.loading.model import ModelSpec
from mrip_protocol.errors import UsageError


def compare(
    model: ModelSpec,
    b_model: ModelSpec | None = None,
    *,
    params: Mapping[str, Any] | None = None,
    a: Mapping[str, Any] | None = None,
    b: Mapping[str, Any] | None = None,
    paired: bool = True,
    out: Out = None,
    progress: bool = True,
    **options: Any,
) -> Comparison:
    """Estimate B − A for each metric, until its interval is as narrow as asked.

    The run never stops merely because zero has left the interval.

    Args:
        model, b_model: A's model, and B's if it is another.
        params: parameters of both. `a` and `b` are each one's own.
        paired: give block i of both the same random numbers. Long runs, quantiles and models that
            are not repeatable are never paired.
        out: a new or empty directory to save the result in, for `mrip.load` and `mrip.report`.
        options: as for `mrip.run`. `precision` is a share of A's value.
    """
    for option in ("sim_time", "min_sim_time", "listen", "key_file"):
        if options.get(option) is not None:
            raise UsageError(f"A comparison takes no {flag(option)}. Leave it out.")
    if b_model is None and a is None and b is None:
        raise UsageError(
            "Say how B differs from A: -a NAME=VALUE -b NAME=VALUE, or a second model."
        )
    placement = take_placement(options)
    spec, model_a = prepare(model, {**(params or {}), **(a or {})}, options)
    of_b, model_b = prepare(
        model if b_model is None else b_model, {**(params or {}), **(b or {})}, options
    )
    first_block = min(spec.settings.first_block, of_b.settings.first_block)
    settings = msgspec.structs.replace(spec.settings, first_block=first_block)
    paired = paired and settings.repeatable and not (settings.streams or settings.quantile)
    spec = replace(spec, settings=settings, rival=Rival(of_b.model, of_b.params, paired))
    with new_directory(out, spec.model) as directory, Display(progress) as display:
        (final,) = execute([spec], [model_a, model_b], placement, RunView(display))
        result = replace(final.result, directory=directory.name)
        given = (model, model if b_model is None else b_model)
        record_comparison(directory, given, spec, (model_a, model_b), placement)
        directory.write_result("comparison", {**result.to_dict(), "history": result.history})
        if directory.warning:
            display.say(f"Warning: {directory.warning}")
    return cast(Comparison, result_of(replace(final, result=result), can_replay=False))
