"""A model's mistakes, and how a failed block is told to the user."""

import math
import os
import reprlib
import sysconfig
import traceback
from typing import Any

from mrip_protocol.errors import RunError, UsageError
from mrip_protocol.limits import MAX_NAME_LENGTH, MAX_TEXT_LENGTH
from mrip_protocol.payloads import Failure

_OWN_CODE = os.path.dirname(os.path.dirname(__file__)) + os.sep
_LIBRARIES = (_OWN_CODE, sysconfig.get_path("stdlib"), sysconfig.get_path("purelib"), "<frozen")
_OWN_STATE = (
    "The model keeps state between calls, or has a generator of its own, such as one made at "
    "module level; engines might then share random numbers. Build all state inside the function, "
    "and draw from sim.rng or a generator seeded with sim.seed."
)
_OWN_SEED = (
    "The program ignores its seed, or records something like its running time; copies seeded from "
    "the clock may share random numbers. Seed it from MRIP_SEED, or from {seed} in its arguments."
)


class ModelMistake(Exception):
    """The model used `sim` wrongly. The block and the model's line are added when it is told."""

    def __init__(self, what: str, remedy: str = "") -> None:
        super().__init__(what, remedy)  # SimPy copies an exception from its args

    def __str__(self) -> str:
        return f"{self.args[0]}. {self.args[1]}".strip()


def not_repeated(what: str, is_program: bool) -> RunError:
    return RunError(
        f"{what}. {_OWN_SEED if is_program else _OWN_STATE} If its randomness is its own and "
        "never repeats, give --not-repeatable."
    )


def backwards(name: str, before: float, now: float) -> ModelMistake:
    return ModelMistake(
        f"time went backwards for {name}, from {before} to {now},",
        "Give the present simulated time, and record in the order of time.",
    )


def check_name(name: object) -> None:
    if not (isinstance(name, str) and 0 < len(name) <= MAX_NAME_LENGTH and name.isprintable()):
        raise ModelMistake(
            f"{reprlib.repr(name)} was used as a metric's name",
            f"A name is printable text of 1 to {MAX_NAME_LENGTH} characters, and comes first.",
        )


def finite(label: str, value: Any) -> float:
    """The value as a float, if it is a finite number."""
    try:
        if math.isfinite(value):
            return float(value)
    except (TypeError, ValueError, OverflowError):
        raise ModelMistake(
            f"{label} was {reprlib.repr(value)}, which is not a number,", "Record numbers only."
        ) from None
    raise ModelMistake(f"{label} was {float(value)}", "Record finite numbers only.")


def describe(error: BaseException, block: int) -> Failure:
    """What went wrong and where, with the user's own traceback and none of the engine's."""
    if isinstance(error, ModelMistake):
        what, remedy = error.args
        message = f"{what} in block {block}{_user_line(error)}. {remedy}".strip()
    elif isinstance(error, RunError | UsageError):
        return Failure(_sendable(str(error)))
    else:
        shown = traceback.TracebackException.from_exception(_first_raised(error))
        frames = [frame for frame in shown.stack if not frame.filename.startswith(_OWN_CODE)]
        shown.stack = traceback.StackSummary.from_list(frames)
        message = f"The model raised {type(error).__name__} in block {block}.\n\n"
        message += "".join(shown.format())
    return Failure(_sendable(message), replayable=True)


def _first_raised(error: BaseException) -> BaseException:
    """SimPy raises a copy of a process's exception; the original has the user's frames."""
    while type(cause := error.__cause__) is type(error) and cause and cause.args == error.args:
        error = cause
    return error


def _user_line(error: BaseException) -> str:
    for frame in reversed(traceback.extract_tb(_first_raised(error).__traceback__)):
        if not frame.filename.startswith(_LIBRARIES):
            return f" ({os.path.basename(frame.filename)}:{frame.lineno})"
    return ""


def _sendable(message: str) -> str:
    message = message.encode(errors="backslashreplace").decode()
    keep = MAX_TEXT_LENGTH // 2 - 10
    return message if len(message) <= 2 * keep else f"{message[:keep]}\n...\n{message[-keep:]}"
