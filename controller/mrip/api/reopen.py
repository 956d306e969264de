"""Makes a saved run ready to go on."""

import dataclasses
from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from msgspec.structs import replace

from mrip.api.prepare import prepare
from mrip.backends.placement import Placement
from mrip.control.methods import pool_and_ledger
from mrip.options import read_settings
from mrip.storage.changes import changed_options, check_length, stops_no_sooner
from mrip.storage.command import command_for
from mrip.storage.directory import Directory
from mrip.storage.origin import Origin, origin_of, recall
from mrip.storage.pooled import Pooled, read_pooled
from mrip.storage.record import Record, read_record, versions
from mrip.storage.saved_run import SavedRun
from mrip_engines.loading.fingerprint import differences, model_differences
from mrip_engines.loading.model import ModelSpec
from mrip_engines.loading.sources import Loader, load_function
from mrip_protocol.errors import UsageError

_LOOSER = (
    "Part of this run was simulated for a stricter target or a fixed length. The interval uses "
    "all of it, but a new run with this seed and these options may stop sooner."
)


@dataclass(frozen=True)
class Earlier:
    """What is on disk of one run."""

    path: Path
    record: Record
    pooled: Pooled | None

    @classmethod
    def read(cls, path: Path) -> "Earlier":
        record = read_record(path)
        return cls(path, record, read_pooled(path, record.settings.seed))


@dataclass(frozen=True)
class Request:
    """What the user asks of it now."""

    model: ModelSpec | None
    changes: Mapping[str, Any]
    spent: Collection[str]
    placement: Placement
    allow_changed_model: bool
    load: Loader = field(default_factory=lambda: cache(load_function))  # once for a whole sweep


def reopen(
    directory: Directory, earlier: Earlier, request: Request, params: Mapping[str, Any] | None
) -> SavedRun:
    before, state = earlier.record, earlier.pooled.state if earlier.pooled else None
    blocks = state.blocks if state else 0
    options = changed_options(before.settings, request.changes, request.spent)
    given, all_params = recall(before.model, request.model, params)
    read_settings(options)
    try:
        spec, model = prepare(given, all_params, options, request.load)
    except UsageError as error:
        if request.model is not None:
            raise
        raise UsageError(f"{error}\nIf the model has moved, say where with --model.") from None
    spec = dataclasses.replace(spec, state=state)
    origin = origin_of(given, model, earlier.path)
    changed = _has_changed(before.model, origin, request.allow_changed_model)
    pool, _ = pool_and_ledger(spec, 0.0)
    check_length(spec.settings, pool)

    earlier_settings = list(before.earlier_settings) if blocks else []
    if blocks > before.from_block and before.settings not in earlier_settings:
        earlier_settings.append(before.settings)
    changed_at = before.changed_model_at or (blocks if changed else None)
    record = replace(
        before,
        command=command_for(origin, spec.settings, model),
        settings=spec.settings,
        model=origin,
        versions=versions(),
        backend=request.placement.backend,
        engines=request.placement.engines,
        from_block=blocks,
        earlier_settings=earlier_settings,
        changed_model_at=changed_at if blocks else None,
    )
    notes = {}
    if record.changed_model_at:
        notes["changed model"] = (
            f"The model was changed after {record.changed_model_at:,} blocks, and the estimate "
            "pools both versions. It is wrong if they differ in what they simulate."
        )
    if not all(stops_no_sooner(spec.settings, old, pool) for old in earlier_settings):
        notes["looser"] = _LOOSER
    exact = not notes
    if blocks and (upgrades := _upgrades(before.versions, record.versions)):
        notes["versions"] = (
            f"The run began with other software ({'; '.join(upgrades)}), so it may not end with "
            "the very digits of an unbroken run."
        )
    return SavedRun(directory, spec, model, record, notes, exact)


def _has_changed(before: Origin, after: Origin, allowed: bool) -> bool:
    params = differences(before.params_fingerprint, after.params_fingerprint)
    for name in after.params:
        old, new = before.params.get(name, "its default"), after.params[name]
        if name in params and old and new and old != new:
            raise UsageError(
                f"{name} was {old} in the saved run, and cannot become {new}: one estimate would "
                "mix two systems. Start a new run."
            )
    parts = model_differences(before.fingerprint, after.fingerprint)
    parts = parts or [f"the parameter {name}" for name in params]
    if parts and not allowed:
        raise UsageError(
            f"The model {before.label} has changed since the run was saved ({', '.join(parts)}), "
            "so going on would pool two models. Undo the change or start a new run. If it does "
            "not alter what is simulated, give --allow-changed-model."
        )
    return bool(parts)


def _upgrades(before: Mapping[str, str], after: Mapping[str, str]) -> list[str]:
    changed = [name for name in differences(before, after) if name in before and name in after]
    return [f"{name} {before[name]}, now {after[name]}" for name in changed if name != "ray"]
