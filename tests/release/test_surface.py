"""A program written against a release keeps working."""

import inspect
from pathlib import Path

import mrip
from mrip.cli.options import OPTIONS
from release.surface import surface

RELEASED = set(Path(__file__).with_name("surface.txt").read_text(encoding="utf-8").splitlines())


def test_nothing_that_was_released_is_gone_or_changed():
    assert sorted(RELEASED - set(surface())) == []


def test_nothing_becomes_public_by_accident():
    assert sorted(set(surface()) - RELEASED) == [], "if these are meant, add them to surface.txt"


def test_each_option_is_the_same_keyword():
    assert set(inspect.signature(mrip.run).parameters) == {"model", *OPTIONS}
