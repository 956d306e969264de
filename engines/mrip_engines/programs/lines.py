"""Reads the lines that a program prints (docs/reference/program-protocol.md)."""

import codecs
import math
import re
from typing import NamedTuple

from mrip_protocol.errors import RunError

MAX_LINE = 1 << 16

_NAME = re.compile(r"[^\W\d][^\s:=,;]*")
_DECIMAL = re.compile(r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?", re.ASCII)
# Fortran writes D or Q for E, and drops the letter when the exponent has three digits.
_FORTRAN = re.compile(
    r"([-+]?(?:\d+\.?\d*|\.\d+))[dDqQ]([-+]?\d+)|([-+]?\d*\.\d+)([-+]\d{3})", re.ASCII
)
_HEXADECIMAL = re.compile(r"[-+]?0x[\da-f]+\.?[\da-f]*p[-+]?\d+", re.ASCII | re.IGNORECASE)
_NOT_FINITE = re.compile(r"[-+]?(?:[sq]?nan(?:\(\w*\))?|inf|infinity|∞|na|1\.#\w+|\*+)", re.I)
_WITH_COMMA = re.compile(r"[-+]?[\d.,]*,\d[\d.]*(?:[edq][-+]?\d+)?", re.IGNORECASE)
_MISSPELT = re.compile(r"[-+−–]?(?:\d[\d_'’]*\.?\d*|\.\d+)(?:e[-+−]?\d*)?%?", re.IGNORECASE)
_STARTS_LIKE_A_NUMBER = re.compile(r"[-+−]?[.,]?\d")
_PUNCTUATION = re.compile(r"[\s:=,;\"]+")

_FORMS = {  # and how many numbers each may have
    "level": ("level NAME VALUE TIME", (2,)),
    "rate": ("rate NAME AMOUNT TIME", (1, 2)),
    "ratio": ("ratio NAME Y ALPHA", (2,)),
}


class Call(NamedTuple):
    """A line, as the method of `Simulation` that it stands for."""

    method: str
    arguments: tuple[str | float, ...]


class LineSplitter:
    """Whole lines out of bytes that arrive cut anywhere. LF, CRLF and CR all end a line."""

    def __init__(self) -> None:
        self.rest = b""

    def split(self, data: bytes) -> list[str]:
        *lines, rest = (self.rest + data).replace(b"\r", b"\n").split(b"\n")
        self.rest = rest[:MAX_LINE]
        return [_decode(line[:MAX_LINE]) for line in lines if line]


def _decode(line: bytes) -> str:
    try:
        return line.decode().lstrip("\ufeff")
    except UnicodeDecodeError:
        if line.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
            raise RunError("The program prints UTF-16. Make it print UTF-8.") from None
        return line.decode("latin-1")


class LineParser:
    """Tells a program's records from its other output."""

    def __init__(self) -> None:
        self._metrics: set[str] = set()

    def parse(self, line: str) -> Call | None:
        """The line's meaning, or None for other output. A near miss raises RunError."""
        words = line.split()
        if not words:
            return None
        keyword = words[0].lower()
        if keyword == "regenerate":
            if len(words) > 2:
                raise _error(line, "Print `regenerate` or `regenerate TIME`.")
            return Call("regenerate", tuple(_number(word, line) for word in words[1:]))
        if len(words) == 2:
            name, value = words
            if name in self._metrics or (_NAME.fullmatch(name) and _is_meant_as_number(value)):
                self._metrics.add(name)
                return Call("observe", (name, _number(value, line)))
        elif keyword in _FORMS and _is_named_numbers(words[1:]):
            form, counts = _FORMS[keyword]
            if len(words) - 2 not in counts:
                raise _error(line, f"Print `{form}`.")
            return Call(keyword, (words[1], *(_number(word, line) for word in words[2:])))
        self._refuse_near_miss(line)
        return None

    def _refuse_near_miss(self, line: str) -> None:
        """Dropping some of a metric's values in silence would bias its estimate."""
        name, *rest = _PUNCTUATION.split(line.strip().strip(':=,;"'))
        if name in self._metrics and (not rest or _STARTS_LIKE_A_NUMBER.match(rest[0])):
            raise _error(line, f"Print `{name} VALUE` and nothing else on the line.")
        if name.lower() == "regenerate":
            raise _error(line, "Print `regenerate` or `regenerate TIME`, without punctuation.")


def _is_named_numbers(words: list[str]) -> bool:
    return len(words) > 1 and bool(_NAME.fullmatch(words[0])) and _is_meant_as_number(words[1])


def _is_meant_as_number(word: str) -> bool:
    patterns = (_DECIMAL, _FORTRAN, _HEXADECIMAL, _NOT_FINITE, _WITH_COMMA, _MISSPELT)
    return any(pattern.fullmatch(word) for pattern in patterns)


def _number(word: str, line: str) -> float:
    if _DECIMAL.fullmatch(word):
        value = float(word)
    elif fortran := _FORTRAN.fullmatch(word):
        value = float("e".join(part for part in fortran.groups() if part))
    elif _HEXADECIMAL.fullmatch(word):
        try:
            value = float.fromhex(word)
        except OverflowError:
            value = math.inf
    elif _WITH_COMMA.fullmatch(word):
        raise _error(
            line, "Print numbers with a decimal point and no commas; LC_ALL=C often does that."
        )
    elif _NOT_FINITE.fullmatch(word):
        value = math.nan
    else:
        raise _error(line, "Print a plain number, such as 1.25 or 3e-4.")
    if not math.isfinite(value):
        raise _error(line, f"{word[:40]} is not a finite number: mend what computes or prints it.")
    return value


def _error(line: str, remedy: str) -> RunError:
    return RunError(
        f"The program printed {line.strip()[:200]!r}, which looks like a record and is not one. "
        f"{remedy} If the line is not meant for mrip, start it with # or send it to standard error."
    )
