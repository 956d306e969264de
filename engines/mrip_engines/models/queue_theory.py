"""The mean wait in a stable GI/G/s queue, where theory gives it."""

import math

import numpy as np
from numpy.typing import NDArray

from mrip_engines.models.distributions import Distribution, Family


def mean_wait(gap: Distribution, service: Distribution, servers: int) -> float | None:
    offered = service.mean / gap.mean
    if service.bounds[1] <= servers * gap.bounds[0]:
        return 0.0
    if gap.is_exponential and servers == 1:  # Pollaczek and Khinchine
        return service.second_moment / (2 * gap.mean * (1 - offered))
    if gap.is_exponential and service.is_exponential:
        return _erlang_c(offered, servers) * service.mean / (servers - offered)
    if servers == 1 and Family.LOGNORMAL not in (gap.family, service.family):
        return _spitzer(gap, service)
    return None


def _erlang_c(offered: float, servers: int) -> float:
    """The probability of waiting in M/M/s, by the recursion for Erlang's loss formula."""
    loss = 1.0
    for count in range(1, servers + 1):
        loss = offered * loss / (count + offered * loss)
    return loss / (1 - offered / servers * (1 - loss))


def _spitzer(gap: Distribution, service: Distribution) -> float | None:
    """Spitzer's identity for GI/G/1, E W = Σ E[Sₙ⁺]/n, summed under a contour integral.

    With M the moment generating function of service − gap, and any c > 0 with M(c) < 1,
    E W = (1/π) ∫₀^∞ Re[−log(1 − M(c + it)) / (c + it)²] dt.
    """

    def transform(z: NDArray[np.complex128]) -> NDArray[np.complex128]:
        return _generating(service, z) * _generating(gap, -z)

    if service.family is Family.STAGES:
        limit = 0.99 / max(mean for mean, _ in service.rows)
    else:
        limit = 50 / service.bounds[1]
    candidates = limit * np.geomspace(1e-7, 1, 500)
    with np.errstate(over="ignore", invalid="ignore"):
        c = candidates[np.nanargmin(transform(candidates.astype(np.complex128)).real)]

    def integral(points: int) -> float:
        # t = c sinh u follows both the peak at 0 and the long tail.
        u = (np.arange(points) + 0.5) * (22 / points)
        z = c * (1 + 1j * np.sinh(u))
        values = (-np.log1p(-transform(z)) / z**2).real * c * np.cosh(u)
        return float(values.mean() * 22 / math.pi)

    coarse, fine = integral(2**15), integral(2**16)
    return fine if math.isclose(coarse, fine, rel_tol=1e-6) else None


def _generating(times: Distribution, z: NDArray[np.complex128]) -> NDArray[np.complex128]:
    """E exp(zT)."""
    product = np.ones_like(z)
    if times.family is Family.UNIFORMS:
        for low, high in times.rows:
            spread = z * (high - low)
            product *= np.exp(z * low) * (np.expm1(spread) / spread if high > low else 1)
        return product
    total = np.zeros_like(z)
    beyond = [reach for _, reach in times.rows[1:]] + [0.0]
    for (mean, reach), onward in zip(times.rows, beyond, strict=True):
        product /= 1 - mean * z
        total += (reach - onward) * product
    return total
