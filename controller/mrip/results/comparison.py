"""What a comparison comes to."""

from dataclasses import asdict, dataclass
from typing import Any

from mrip.results.result import Metric, Result


@dataclass(frozen=True, kw_only=True, repr=False)
class Comparison(Result):
    """Its metrics are the differences B − A, and a relative precision is a share of A's value.

    `model` and `params` are A's. `cycles` counts one system's.
    """

    b_model: str
    b_params: dict[str, Any]
    a: dict[str, Metric]
    b: dict[str, Metric]
    paired: bool
    pairing_gain: dict[str, float | None]  # how many times more work independent numbers need

    def __repr__(self) -> str:
        from mrip.reports.comparison_table import comparison_summary

        return comparison_summary(self)

    def to_dict(self) -> dict[str, Any]:
        plain = super().to_dict()
        for side in ("a", "b"):
            plain[side] = {name: asdict(metric) for name, metric in plain[side].items()}
        return plain
