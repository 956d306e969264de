"""Shows a study's progress, and saves it now and then, so that a kill loses little."""

import time
from dataclasses import replace

from mrip.laboratory.study import Study
from mrip.laboratory.trial import run_seed
from mrip.reports import figures
from mrip.reports.figures import counted
from mrip.reports.live import Display
from mrip.results.coverage import CoverageResult
from mrip.storage.directory import Directory

_SAVE_SECONDS = 5.0
_SHOW_SECONDS = 0.1
_QUIET_SECONDS = 30.0


class Onlooker:
    def __init__(self, study: Study, display: Display, directory: Directory) -> None:
        self._study, self._display, self._directory = study, display, directory
        self._started = self._moved_at = self._shown_at = time.monotonic()
        self._save_at = self._started + _SAVE_SECONDS
        self._made = 0
        self._warned = False

    def __call__(self) -> None:
        now, made = time.monotonic(), len(self._study.outcomes)
        if now - self._shown_at >= _SHOW_SECONDS:
            self._shown_at = now
            self._display.show(lambda _: [_progress_line(self._study, now - self._started)])
        if made > self._made:
            self._made, self._moved_at = made, now
            if now >= self._save_at and self._directory.path:
                self.save(None)
                self._save_at = now + max(_SAVE_SECONDS, 50 * (time.monotonic() - now))
        usual = (self._moved_at - self._started) / max(1, made)
        if not self._warned and now - self._moved_at > max(_QUIET_SECONDS, 50 * usual):
            self._warned = True
            self._display.say(
                f"Warning: run {made + 1:,} has not ended in {now - self._moved_at:.0f} s. If that "
                "is too long, give each run a budget (--max-cycles, --max-time), or watch this one "
                f"with `mrip run` and --seed {run_seed(self._study.spec.settings.seed, made)}."
            )

    def save(self, stop_reason: str | None) -> CoverageResult:
        directory = self._directory
        result = self._study.result(stop_reason, time.monotonic() - self._started)
        result = replace(result, directory=directory.name)
        if directory.path:
            directory.write_result("coverage", result.to_dict() | {"outcomes": result.outcomes})
        trouble = [directory.warning] if directory.warning else []
        return replace(result, warnings=result.warnings + trouble)


def _progress_line(study: Study, seconds: float) -> str:
    design, made, kept = study.design, len(study.outcomes), len(study.kept)
    fixed = design.bad_intervals is None
    parts = [f"{made:,} of {counted(design.runs, 'run')}" if fixed else counted(made, "run")]
    if kept and study.truth:
        worst = min(study.truth, key=study.covered.__getitem__)
        parts.append(f"{worst} covered in {study.covered[worst] / kept:.1%}")
        if not fixed:
            fewest = kept - max(study.covered[name] for name in study.truth)
            parts.append(f"{fewest:,} of {design.bad_intervals:,} bad intervals")
    parts.append(f"{figures.duration(seconds)} so far")
    if fixed and made >= 10:
        left = seconds * (design.runs - made) / made
        parts.append(f"about {figures.duration(max(1.0, left))} left")
    return ", ".join(parts)
