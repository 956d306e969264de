"""Distributions of gaps and service times, and the notation in which users write them."""

import ast
import inspect
import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from mrip_engines.models import checks
from mrip_engines.models.system import Floats
from mrip_protocol.errors import UsageError


class Family(IntEnum):
    """What the two numbers in each row of a distribution's table mean."""

    STAGES = 0  # exponential stages in series: a stage's mean, the probability of reaching it
    UNIFORMS = 1  # a sum of uniform times: low, high
    LOGNORMAL = 2  # one row: the mean and standard deviation of the logarithm


@dataclass(frozen=True)
class Distribution:
    family: Family
    rows: tuple[tuple[float, float], ...]

    @property
    def mean(self) -> float:
        if self.family is Family.STAGES:
            return sum(mean * reach for mean, reach in self.rows)
        if self.family is Family.UNIFORMS:
            return sum(low + high for low, high in self.rows) / 2
        return math.exp(self.rows[0][0] + self.rows[0][1] ** 2 / 2)

    @property
    def second_moment(self) -> float:
        if self.family is Family.STAGES:
            means, reach = np.array(self.rows).T
            return float(2 * np.sum(reach * means * np.cumsum(means)))
        if self.family is Family.UNIFORMS:
            return self.mean**2 + sum((high - low) ** 2 for low, high in self.rows) / 12
        return self.mean**2 * math.exp(self.rows[0][1] ** 2)

    @property
    def bounds(self) -> tuple[float, float]:
        if self.family is Family.UNIFORMS:
            return sum(low for low, _ in self.rows), sum(high for _, high in self.rows)
        return 0.0, math.inf

    @property
    def is_exponential(self) -> bool:
        return self.family is Family.STAGES and len(self.rows) == 1

    def onward(self, stage: int) -> float:
        """The probability that another exponential stage follows this one."""
        return self.rows[stage + 1][1] / self.rows[stage][1] if stage + 1 < len(self.rows) else 0.0

    def table(self) -> Floats:
        """The form that kernels take: the rows, under one that holds the family."""
        return np.array([(self.family, 0), *self.rows], dtype=np.float64)


def exponential(mean: float) -> Distribution:
    return erlang(mean, 1)


def erlang(mean: float, stages: int) -> Distribution:
    count = checks.whole("stages", stages, high=1000)
    return Distribution(Family.STAGES, ((checks.positive("mean", mean) / count, 1.0),) * count)


def hyperexponential(mean: float, cv: float) -> Distribution:
    """Two branches with balanced means, as stages in series (Lavenberg and Sauer, figure 4)."""
    mean = checks.positive("mean", mean)
    if not 1 < checks.number("cv", cv) <= 1000:
        raise UsageError(f"cv must be above 1 and at most 1000, not {cv}. Below 1, use erlang.")
    p = (1 - math.sqrt((cv**2 - 1) / (cv**2 + 1))) / 2
    first, second = mean / (2 * (1 - p)), mean / (2 * p)
    return Distribution(Family.STAGES, ((first, 1.0), (second, (1 - 2 * p) * p / (1 - p))))


def coxian(means: list[float], onward: list[float]) -> Distribution:
    """Stages in series; after stage i, service goes on with probability `onward[i]`."""
    times = [checks.positive("each mean", mean) for mean in checks.items("means", means)]
    chances = [checks.positive("each of onward", p) for p in checks.items("onward", onward)]
    if len(chances) != len(times) - 1 or max(chances) > 1:
        raise UsageError("onward must hold one probability for each stage but the last.")
    reach = np.cumprod([1.0, *chances]).tolist()
    return Distribution(Family.STAGES, tuple(zip(times, reach, strict=True)))


def deterministic(value: float) -> Distribution:
    value = checks.positive("value", value)
    return Distribution(Family.UNIFORMS, ((value, value),))


def uniform(low: float, high: float) -> Distribution:
    low, high = checks.not_negative("low", low), checks.positive("high", high)
    if low > high:
        raise UsageError(f"low ({low:g}) is above high ({high:g}). Swap them.")
    return Distribution(Family.UNIFORMS, ((low, high),))


def lognormal(mean: float, cv: float) -> Distribution:
    variance = math.log1p(checks.positive("cv", cv) ** 2)
    centre = math.log(checks.positive("mean", mean)) - variance / 2
    return Distribution(Family.LOGNORMAL, ((centre, math.sqrt(variance)),))


_FORMS: dict[str, Callable[..., Distribution]] = {
    "exponential": exponential,
    "erlang": erlang,
    "hyperexponential": hyperexponential,
    "coxian": coxian,
    "deterministic": deterministic,
    "uniform": uniform,
    "lognormal": lognormal,
}


def parse(what: str, text: object) -> Distribution:
    """Read `erlang(1, stages=4)`, `exponential(rate=2)` or `uniform(1, 3) + uniform(4, 12)`."""
    try:
        return _evaluate(ast.parse(str(text).strip(), mode="eval").body)
    except UsageError as error:
        raise UsageError(f"{what} is {text!r}: {error}") from None
    except (SyntaxError, ValueError, TypeError):
        forms = ", ".join(_usage(name) for name in _FORMS)
        raise UsageError(
            f"{what} is {text!r}, which is not a distribution. Write one of {forms}."
        ) from None


def _usage(name: str) -> str:
    return f"{name}({', '.join(inspect.signature(_FORMS[name]).parameters)})"


def _evaluate(node: ast.expr) -> Distribution:
    match node:
        case ast.BinOp(left, ast.Add(), right):
            first, second = _evaluate(left), _evaluate(right)
            if {first.family, second.family} != {Family.UNIFORMS}:
                raise UsageError("only uniform and deterministic times can be added.")
            return Distribution(Family.UNIFORMS, first.rows + second.rows)
        case ast.Call(ast.Name(name), arguments, keywords):
            name = checks.known("distribution", name.lower(), _FORMS)
            values = [ast.literal_eval(argument) for argument in arguments]
            named = {str(keyword.arg): ast.literal_eval(keyword.value) for keyword in keywords}
            if "rate" in named and "mean" not in named:
                named["mean"] = 1 / checks.positive("rate", named.pop("rate"))
            try:
                return _FORMS[name](*values, **named)
            except TypeError:
                raise UsageError(f"write it as {_usage(name)}.") from None
    raise ValueError(node)
