"""Text from users, made harmless."""

import re

# Control codes but for tab and line feed, marks that reorder text, and what XML or UTF-8 forbids.
_HIDDEN = re.compile(
    r"[\x00-\x08\x0b-\x1f\x7f-\x9f\u202a-\u202e\u2066-\u2069\ud800-\udfff\ufffe\uffff]"
)


def printable(text: object) -> str:
    """With a visible escape for each character that would act on a terminal instead of showing."""
    return _HIDDEN.sub(lambda found: ascii(found[0])[1:-1], str(text).replace("\r\n", "\n"))
