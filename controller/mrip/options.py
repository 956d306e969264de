"""Reads and checks the options of a run, whether they come from Python or from a shell."""

import secrets
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import Any, get_args

from mrip import values
from mrip.settings import LONG_RUN_METHODS, IntervalKind, Rule, Settings, check_bare_abs_precision
from mrip.values import EVERY_METRIC, flag
from mrip_engines.loading.sources import suggest
from mrip_protocol.errors import UsageError
from mrip_protocol.messages import Method
from mrip_protocol.ranks import MOST_QUANTILES, Quantile
from mrip_protocol.regeneration import Trap
from mrip_protocol.stretch import DEFAULT_FIRST_STRETCH, DEFAULT_STREAMS, MOST_STREAMS


def _confidence(option: str, value: Any) -> float:
    if (confidence := values.share(option, value)) < 0.5:
        raise UsageError(
            f"{flag(option)} is how often the interval should hold the true value, so it must be "
            f"at least 0.5, not {value}. Did you mean {1 - confidence:g}?"
        )
    return confidence


def _switch(option: str, value: Any) -> bool:
    if value not in (True, False):
        raise UsageError(f"{option} must be True or False, not {value!r}.")
    return bool(value)


def _quantiles(option: str, value: Any) -> tuple[Quantile, ...]:
    """METRIC=P[,P...], a list of those, or a dict of probabilities or lists of them."""
    pairs: list[Any] = list(value.items()) if isinstance(value, Mapping) else []
    for entry in () if isinstance(value, Mapping) else _listed(value):
        if isinstance(entry, Quantile):
            entry = f"{entry.metric}={entry.probability!r}"
        metric, _, listed = str(entry).rpartition("=")
        if not metric.strip():
            raise UsageError(f"{flag(option)} takes METRIC=P, such as wait=0.99; not {entry}.")
        pairs.append((metric.strip(), listed.split(",")))
    found = dict.fromkeys(
        Quantile(str(metric), values.share(option, each))
        for metric, listed in pairs
        for each in _listed(listed)
    )
    if len(found) > MOST_QUANTILES:
        raise UsageError(f"A run takes at most {MOST_QUANTILES} quantiles. Ask for fewer.")
    return tuple(found)


def _listed(value: Any) -> list[Any]:
    return list(value) if isinstance(value, Iterable) and not isinstance(value, str) else [value]


def _state(option: str, value: Any) -> Any:
    """A state as JSON holds it, so that a saved run has the same."""
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list | tuple):
        return [_state(option, each) for each in value]
    if not isinstance(value, int | float | str | None):
        raise UsageError(f"{flag(option)} takes a number, a string or a tuple, not {value!r}.")
    return value


_READERS: dict[str, Callable[[str, Any], Any]] = {
    "seed": partial(values.whole, least=0),
    "precision": partial(values.per_metric, read=values.share),
    "abs_precision": partial(values.per_metric, read=values.positive),
    "confidence": _confidence,
    "joint": _switch,
    "metrics": values.names,
    "method": partial(values.choice, choices=get_args(Method)),
    "rule": partial(values.choice, choices=get_args(Rule)),
    "interval": partial(values.choice, choices=get_args(IntervalKind)),
    "min_cycles": partial(values.whole, least=2),
    "max_cycles": partial(values.whole, most=10**18),
    "max_time": values.positive,
    "cycles": partial(values.whole, most=10**18),
    "min_sim_time": values.positive,
    "sim_time": values.positive,
    "check_every": partial(values.whole, most=10**9),
    "first_block": partial(values.whole, most=10**9),
    "repeatable": _switch,
    "quantile": _quantiles,
    "regenerate_at": _state,
    "within": values.positive,
    "trap": partial(values.choice, choices=get_args(Trap)),
    "streams": partial(values.whole, most=MOST_STREAMS),
    "warm_up": partial(values.whole, least=0, most=10**15),
}
_EXCLUSIVE = (
    ("cycles", "max_cycles"),
    ("cycles", "sim_time"),
    ("cycles", "min_sim_time"),
    ("sim_time", "min_sim_time"),
    ("check_every", "first_block"),
)


def read_settings(options: Mapping[str, Any], defaults: Mapping[str, Any] = {}) -> Settings:
    """Check the options of a run. None means not given; `defaults` are the model's own."""
    for option in options:
        if option not in _READERS:
            raise UsageError(f"There is no option {option}.{suggest(option, _READERS)}")
    given = {option: value for option, value in options.items() if value is not None}
    for one, other in _EXCLUSIVE:
        if one in given and other in given:
            raise UsageError(f"{flag(one)} and {flag(other)} contradict each other. Keep one.")
    fallbacks = {option: value for option, value in defaults.items() if value is not None}
    if _READERS["method"]("method", given.get("method", "regenerative")) in LONG_RUN_METHODS:
        # A model's own first block counts cycles.
        fallbacks |= {"streams": DEFAULT_STREAMS, "first_block": DEFAULT_FIRST_STRETCH}
    chosen = {"seed": secrets.randbelow(10**9), **fallbacks, **given}
    absolute = chosen.get("abs_precision")
    settings = Settings(
        same_units=isinstance(absolute, Mapping) and EVERY_METRIC in absolute,
        **{name: _READERS[name](name, value) for name, value in chosen.items()},
    )
    if settings.min_cycles and settings.max_cycles and settings.min_cycles > settings.max_cycles:
        raise UsageError("--min-cycles is above --max-cycles, so the run could never converge.")
    check_bare_abs_precision(settings, settings.metrics or ())
    _check_long_run(settings)
    return settings


def _check_long_run(settings: Settings) -> None:
    if settings.method not in LONG_RUN_METHODS:
        for option in ("streams", "warm_up"):
            if getattr(settings, option) is not None:
                raise UsageError(
                    f"{flag(option)} is for long runs. Add --method batch-means, or leave it out."
                )
        return
    for_cycles = {
        "--check-every": settings.check_every,
        "--regenerate-at": settings.regenerate_at is not None,
        "--within": settings.within,
        "--trap": settings.trap,
        "--sim-time": settings.sim_time,
        "--min-sim-time": settings.min_sim_time,
        "--interval fieller": settings.interval == "fieller",
        f"--rule {settings.rule}": settings.rule not in ("guarded", "classic"),
    }
    for option in filter(for_cycles.get, for_cycles):
        raise UsageError(
            f"{option} needs regenerative cycles, and --method {settings.method} has none. Leave "
            "it out; --cycles, --min-cycles and --max-cycles count a long run's observations."
        )
    limit, dropped = settings.cycles or settings.max_cycles, settings.warm_up or 0
    if limit and limit <= dropped * (settings.streams or 1):
        raise UsageError(
            f"A warm-up of {dropped:,} in each of {settings.streams} streams would use up all "
            f"{limit:,} observations. Allow more, or give fewer --streams."
        )
