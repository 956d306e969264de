"""Mergeable joint moments of the cycles' (Y, α), up to the fourth order.

The interval needs sums of powers of Z = Y − r̂α, but r̂ moves as cycles arrive. Sums of powers of
Y and α would cancel badly, even centred ones. So the sums are of D = Y − cα and α, about a pivot c
that is the ratio so far, and merging moves the pivot with the binomial theorem.
"""

from __future__ import annotations

from functools import reduce
from itertools import starmap
from math import sqrt
from operator import add

import numpy as np
from msgspec import Struct
from numpy.typing import NDArray

from mrip_protocol.limits import MAX_SUM, Count, Finite, NonNegative

Floats = NDArray[np.float64]

# Deviations below this share of the values themselves are rounding error.
_ROUNDING = 2.0**-42
_FITS_IN_CACHE = 16384


class Moments(Struct, array_like=True, frozen=True, gc=False):
    """Entry j of the tuple of order k is Σ D^(k−j) α^j, over the cycles in which a metric occurred.

    `lagged` is the second order again, with each product taken across one of `pairs` successive
    cycles: ΣDD′, Σ(Dα′ + αD′)/2 and Σαα′.
    """

    count: Count = 0
    pivot: Finite = 0.0
    first: tuple[Finite, Finite] = (0.0, 0.0)
    second: tuple[Finite, Finite, NonNegative] = (0.0, 0.0, 0.0)
    third: tuple[Finite, Finite, Finite, Finite] = (0.0, 0.0, 0.0, 0.0)
    fourth: tuple[Finite, Finite, Finite, Finite, NonNegative] = (0.0, 0.0, 0.0, 0.0, 0.0)
    pairs: Count = 0
    lagged: tuple[Finite, Finite, Finite] = (0.0, 0.0, 0.0)

    @classmethod
    def of_value(cls, value: float) -> Moments:
        """One replication: a cycle with α = 1."""
        return cls(1, value, (0.0, 1.0), (0.0, 0.0, 1.0), (0.0,) * 3 + (1.0,), (0.0,) * 4 + (1.0,))

    @classmethod
    def of_cycles(cls, y: Floats, alpha: Floats) -> Moments:
        """Successive cycles. One with Y = α = 0 adds nothing and is not counted."""
        count = len(y)
        if count > _FITS_IN_CACHE:
            starts = range(0, count, _FITS_IN_CACHE)
            pieces = ((y[i : i + _FITS_IN_CACHE], alpha[i : i + _FITS_IN_CACHE]) for i in starts)
            return reduce(cls.merged, starmap(cls.of_cycles, pieces))
        if not alpha.all():
            count = int(np.count_nonzero((alpha != 0) | (y != 0)))
        if count == 0:
            return cls()
        with np.errstate(all="ignore"):  # the caller asks is_finite
            total_alpha = float(alpha.sum())
            pivot = float(y.sum()) / total_alpha if total_alpha else 0.0
            powers = np.empty((5, len(y)))  # D, α, D², Dα, α²
            np.subtract(y, np.multiply(alpha, pivot, out=powers[0]), out=powers[0])
            powers[1] = alpha
            np.multiply(powers[:2], powers[0], out=powers[2:4])
            np.multiply(alpha, alpha, out=powers[4])
            d, a, dd, da, aa = powers.sum(axis=1).tolist()
        # einsum, unlike BLAS, adds in the same order whatever the number of threads.
        by_dd, by_aa = np.einsum("in,jn->ij", powers[2::2], powers).tolist()
        after_d, after_a = np.einsum("in,jn->ij", powers[:2, :-1], powers[:2, 1:]).tolist()
        return cls(
            count,
            pivot,
            (d, a),
            (dd, da, aa),
            (by_dd[0], by_dd[1], by_aa[0], by_aa[1]),
            (by_dd[2], by_dd[3], by_dd[4], by_aa[3], by_aa[4]),
            len(y) - 1,
            (after_d[0], (after_d[1] + after_a[0]) / 2, after_a[1]),
        )

    @property
    def alpha(self) -> float:
        """Σα."""
        return self.first[1]

    @property
    def y(self) -> float:
        """ΣY."""
        return self.first[0] + self.pivot * self.first[1]

    @property
    def ratio(self) -> float | None:
        """r̂ = ΣY / Σα."""
        return self.pivot + self.first[0] / self.first[1] if self.first[1] else None

    @property
    def varies(self) -> bool:
        """Whether the cycles' ratios differ by more than rounding error."""
        floor = _ROUNDING * self.pivot
        return self.second[0] > floor * floor * self.second[2]

    def is_finite(self) -> bool:
        """Whether every sum is small enough to send; the others are bounded by these."""
        return abs(self.pivot) + abs(self.fourth[0]) + self.fourth[4] <= MAX_SUM

    def is_possible(self) -> bool:
        """Whether real cycles could have these sums, by the Cauchy-Schwarz inequality."""
        (d, a), (dd, _, aa) = self.first, self.second
        slack, floor = 1.0 + 1e-6, 1e-290 + abs(self.pivot * self.pivot * aa) * 1e-24
        return (
            d * d <= self.count * (dd + floor) * slack
            and a * a <= self.count * aa * slack + 1e-290
            and dd >= -floor
            and self.fourth[0] <= (dd + floor) * (dd + floor) * slack + 1e-290
            and (self.count > 0 or dd == aa == 0.0)
            and aa * aa <= self.count * self.fourth[4] * slack + 1e-290
            and self._is_bounded_by(2 * sqrt(dd + floor) + 1e-70, 2 * sqrt(aa) + 1e-70)
        )

    def _is_bounded_by(self, d: float, a: float) -> bool:
        """|Σ D^i α^j| ≤ (ΣD²)^(i/2) (Σα²)^(j/2) for i + j ≥ 2; `d` and `a` are those roots."""
        (c0, c1, c2, c3), (d0, d1, d2, d3, d4) = self.third, self.fourth
        dd, da, aa = d * d, d * a, a * a
        return (
            abs(self.second[1]) <= da
            and abs(c0) <= dd * d
            and abs(c1) <= dd * a
            and abs(c2) <= d * aa
            and abs(c3) <= a * aa
            and -d0 <= dd * dd
            and abs(d1) <= dd * da
            and abs(d2) <= dd * aa
            and abs(d3) <= da * aa
            and d4 <= aa * aa
        )

    def merged(self, other: Moments) -> Moments:
        """The cycles of both, about their joint ratio."""
        pivot = self.pivot if self.count else other.pivot
        if total_alpha := self.first[1] + other.first[1]:
            pivot += (self._excess(pivot) + other._excess(pivot)) / total_alpha
        sums = list(map(add, self._shifted(pivot), other._shifted(pivot)))
        return Moments(
            self.count + other.count,
            pivot,
            (sums[0], sums[1]),
            (sums[2], sums[3], sums[4]),
            (sums[5], sums[6], sums[7], sums[8]),
            (sums[9], sums[10], sums[11], sums[12], sums[13]),
            self.pairs + other.pairs,
            (sums[14], sums[15], sums[16]),
        )

    def _excess(self, pivot: float) -> float:
        return self.first[0] + (self.pivot - pivot) * self.first[1]

    def _shifted(self, pivot: float) -> tuple[float, ...]:
        """Every sum with D + eα in place of D, in Horner's form."""
        e = self.pivot - pivot
        a0, a1 = self.first
        b0, b1, b2 = self.second
        c0, c1, c2, c3 = self.third
        d0, d1, d2, d3, d4 = self.fourth
        l0, l1, l2 = self.lagged
        return (
            a0 + e * a1,
            a1,
            b0 + e * (2.0 * b1 + e * b2),
            b1 + e * b2,
            b2,
            c0 + e * (3.0 * c1 + e * (3.0 * c2 + e * c3)),
            c1 + e * (2.0 * c2 + e * c3),
            c2 + e * c3,
            c3,
            d0 + e * (4.0 * d1 + e * (6.0 * d2 + e * (4.0 * d3 + e * d4))),
            d1 + e * (3.0 * d2 + e * (3.0 * d3 + e * d4)),
            d2 + e * (2.0 * d3 + e * d4),
            d3 + e * d4,
            d4,
            l0 + e * (2.0 * l1 + e * l2),
            l1 + e * l2,
            l2,
        )
