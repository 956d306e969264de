"""How a finished run reaches the caller: as a result, or as an exception that carries one."""

import shlex

from mrip.control.state import Progress
from mrip.results.result import Result


class Interrupted(KeyboardInterrupt):
    """Ctrl-C ended the run. `result` holds the estimate so far, which is also its text."""

    def __init__(self, result: object) -> None:
        super().__init__(f"\n{result}")
        self.result = result


def result_of(progress: Progress, *, can_replay: bool = True) -> Result:
    result, fault = progress.result, progress.fault
    if fault:
        hint = "" if fault.block is None else f"\n{_how_to_repeat(result, fault.block, can_replay)}"
        error = type(fault.error)(f"{str(fault.error).rstrip()}{hint}")
        error.result = result  # type: ignore[attr-defined]
        raise error
    if result.stop_reason == "interrupted":
        raise Interrupted(result)
    return result


def _how_to_repeat(result: Result, block: int, can_replay: bool) -> str:
    if result.directory and can_replay:
        return f"To see it again: mrip replay {shlex.quote(result.directory)} {block}"
    return (
        "To see it again in one process, repeat the run with "
        f"--seed {result.seed} --backend inline."
    )
