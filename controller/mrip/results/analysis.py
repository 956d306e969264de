"""The result of `mrip analyse`."""

from dataclasses import dataclass

from mrip.results.result import Result


@dataclass(frozen=True, kw_only=True, repr=False)
class Analysis(Result):
    """A Result from recorded output. It has no seed, and says how much data the target needs."""

    seed: None = None  # type: ignore[assignment]
    cycles_needed: int | None  # in all, those at hand included; None if it cannot be told

    def __repr__(self) -> str:
        from mrip.reports.analysis_table import analysis_summary

        return analysis_summary(self)
