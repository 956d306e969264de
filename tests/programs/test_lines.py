import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip_engines.programs.lines import MAX_LINE, LineParser, LineSplitter
from mrip_protocol.errors import RunError


@pytest.mark.parametrize(
    ("line", "call"),
    [
        ("wait 1.25", ("observe", ("wait", 1.25))),
        ("  wait\t-.5e1 ", ("observe", ("wait", -5.0))),
        ("wait 0.125D+01", ("observe", ("wait", 1.25))),
        ("wait 1.d-2", ("observe", ("wait", 0.01))),
        ("wait 0.25-100", ("observe", ("wait", 0.25e-100))),
        ("wait 0x1.4p+0", ("observe", ("wait", 1.25))),
        ("P(größe) 3", ("observe", ("P(größe)", 3.0))),
        ("rate 2", ("observe", ("rate", 2.0))),
        ("rate jobs 2", ("rate", ("jobs", 2.0))),
        ("level queue 3 10.5", ("level", ("queue", 3.0, 10.5))),
        ("ratio loss 1 4", ("ratio", ("loss", 1.0, 4.0))),
        ("regenerate", ("regenerate", ())),
        (" REGENERATE 7", ("regenerate", (7.0,))),
    ],
)
def test_records_are_read(line, call):
    assert LineParser().parse(line) == call


@pytest.mark.parametrize(
    "line",
    ["", "# wait 1", "Seed: 5", "version 1.2.3", "date 2020-01-31", "1 2", "level of detail high"],
)
def test_other_output_is_not(line):
    assert LineParser().parse(line) is None


@pytest.mark.parametrize(
    "line",
    [
        *(f"wait {value}" for value in ("1,25", "1.234,5", "1,234.5", "1,5E+00", "−1", "5%", "1e")),
        *(f"wait {value}" for value in ("nan", "-nan(ind)", "NA", "Inf", "1.#INF", "***", "1e999")),
        "wait 0x9p+999999",
        "wait 0xffffffffffp+999",
        "level queue 3",
        "ratio loss 1 x",
        "regenerate now",
        '"regenerate"',
    ],
)
def test_a_near_miss_is_quoted(line):
    with pytest.raises(RunError) as caught:
        LineParser().parse(line)
    assert repr(line) in str(caught.value)


@pytest.mark.parametrize("line", ["wait", "wait None", "wait 1 ms", "wait: 2", "wait 1.2wait 3"])
def test_no_value_of_a_known_metric_is_dropped_in_silence(line):
    parser = LineParser()
    assert parser.parse(line) is None
    parser.parse("wait 1")
    with pytest.raises(RunError, match="looks like a record"):
        parser.parse(line)


@given(st.floats(allow_nan=False, allow_infinity=False))
def test_a_printed_number_keeps_its_bits(value):
    for text in (repr(value), value.hex(), f"{value:.17E}".replace("E", "D")):
        assert LineParser().parse(f"x {text}").arguments == ("x", value)


@given(st.lists(st.integers(0, 40)).map(sorted))
def test_lines_do_not_depend_on_the_cuts(cuts):
    data = "\ufeffa 1\r\ngröße 2\rc 3\n\n".encode() + "größe 4".encode("latin-1")
    splitter = LineSplitter()
    pieces = [data[start:end] for start, end in zip([0, *cuts], [*cuts, None], strict=True)]
    lines = [line for piece in pieces for line in splitter.split(piece)] + splitter.split(b"\n")
    assert lines == ["a 1", "größe 2", "c 3", "größe 4"]


def test_an_endless_line_takes_bounded_memory():
    splitter = LineSplitter()
    for _ in range(10):
        assert splitter.split(b"." * MAX_LINE) == []
    assert splitter.split(b"\nx 1\n") == ["." * MAX_LINE, "x 1"]
