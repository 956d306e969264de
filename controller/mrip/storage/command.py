"""The shell command that repeats what was saved."""

import json
import re
import shlex
from collections.abc import Mapping, Sequence
from typing import Any

from msgspec.structs import asdict

from mrip.options import read_settings
from mrip.settings import Settings
from mrip.storage.origin import Origin, from_text
from mrip.values import EVERY_METRIC, flag
from mrip_engines.loading.model import Model


def options_of(settings: Settings) -> dict[str, Any]:
    """Keywords that give these settings again."""
    usual = asdict(Settings(seed=-1))
    options = {name: value for name, value in asdict(settings).items() if value != usual[name]}
    options["first_block"] = None if settings.check_every else settings.first_block
    if not options.pop("same_units", False) and settings.abs_precision:
        options["abs_precision"] = spelt_out(settings.abs_precision)
    return options


def spelt_out(targets: Mapping[str, float]) -> list[str]:
    """As on a command line, where a bare absolute target is refused for several metrics."""
    return [str(x) if name == EVERY_METRIC else f"{name}={x}" for name, x in targets.items()]


def command_for(
    origin: Origin,
    settings: Settings,
    model: Model,
    grid: Mapping[str, Sequence[str | None]] = {},
    *,
    verb: str = "run",
    own_words: Sequence[str] = (),
) -> str | None:
    """None if the model or a parameter cannot be written on a command line."""
    listed = {name: grid.get(name, [text]) for name, text in origin.params.items()}
    if (
        origin.reference is None
        or settings.same_units
        or any(None in texts for texts in listed.values())
    ):
        return None
    words = [word for name, texts in listed.items() for word in ("-p", assignment(name, *texts))]
    words += [*settings_words(settings, model), *own_words]
    if isinstance(origin.reference, str):
        return shlex.join(["mrip", verb, origin.reference, *words])
    return shlex.join(["mrip", verb, *words, "--", *origin.reference])


def assignment(name: str, *texts: str | None) -> str:
    """What follows -p, for values as `as_text` writes them."""
    return f"{name}={','.join(_bare(str(text)) for text in texts)}"


def settings_words(settings: Settings, model: Model) -> list[str]:
    """The options, but for those that the model brings with it."""
    options = options_of(settings)
    usual = read_settings({"method": settings.method}, {"first_block": model.first_block})
    if settings.first_block == usual.first_block:
        del options["first_block"]
    if model.system and settings.metrics == model.system.waits_for:
        options.pop("metrics", None)
    return [word for name, value in options.items() for word in _option_words(name, value)]


def _option_words(name: str, value: Any) -> list[str]:
    if name == "regenerate_at":
        return [f"{flag(name)}={_bare(json.dumps(value))}"]
    if name == "quantile":
        value = [f"{each.metric}={each.probability}" for each in value]
    if value is None or isinstance(value, bool):
        return [] if value is None else [flag(name if value else f"not_{name}")]
    if isinstance(value, Mapping | list):
        entries = value if isinstance(value, list) else spelt_out(value)
        return [word for entry in entries for word in (flag(name), entry)]
    return [flag(name), ",".join(value) if isinstance(value, tuple) else str(value)]


def _bare(text: str) -> str:
    """A string needs no quotes if it could be read as nothing else."""
    value = from_text(text)
    if not (isinstance(value, str) and re.fullmatch(r"[A-Za-z][\w./-]*", value)):
        return text
    constants = ("true", "false", "null", "none", "nan", "inf", "infinity")
    return text if value.lower() in constants else value
