"""Tables as people save them give the clean table's numbers, or a message with the line."""

import gzip
import io
import tracemalloc

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mrip.recorded import text_table
from mrip.recorded.arrays import array_table
from mrip.recorded.files import open_table
from mrip_protocol.errors import UsageError

CLEAN = "wait,cost\n1.5,1200.25\n-0.25,30\n4,0.5\n"
COLUMNS = {"wait": [1.5, -0.25, 4], "cost": [1200.25, 30, 0.5]}


def columns_of(table):
    values = np.concatenate([rows.values for rows in table.read(table.columns)])
    return dict(zip(table.columns, values.T.tolist(), strict=True))


@pytest.fixture
def read(tmp_path):
    def read(content, decimal=None):
        path = tmp_path / "out.csv"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        with open_table(path, decimal) as table:
            return columns_of(table)

    return read


@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        *(CLEAN.encode(e) for e in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Größe der Läufe\n" + CLEAN).encode("cp1252"),
        ("待ち時間\n" + CLEAN).encode("shift-jis"),
        gzip.compress(CLEAN.encode(), mtime=0),
        *(CLEAN.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", ",\n", "\n,\n", "\n \n")),
        *(CLEAN.replace(",", gap) for gap in ("\t", ";", "|", "   ", " , ", ",,", ",\t")),
        CLEAN.upper(),
        CLEAN.strip(),
        CLEAN + "\x1a",
        CLEAN.replace("-", "−"),
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", " ").replace(".", ","),
        "seed;42\n" + CLEAN,
        "day,wait,cost\ndate,-,(£)\nMon,1.5,1200.25\nTue,-0.25,30\nWed,4,0.5\n",
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Run 5, of 3 March 2025\nseed,42\n\n" + CLEAN,
        "Results,\n" + CLEAN + "# done\n",
        "# wait cost\n1.5e+00 1.20025D+03\n-2.5e-01 30\n4 .5\n",
        "wait,cost\n(min),(£)\n" + CLEAN.partition("\n")[2],
        "| wait | cost |\n|---|---|\n| 1.5 | 1200.25 |\n| -0.25 | 30 |\n| 4 | 0.5 |\n",
        '"wait","cost"\n"1,5","1.200,25"\n"-0,25","30"\n"4","0,5"\n',
        'wait,cost\n1.5,"1,200.25"\n-0.25,30\n4,0.5\n',
        "wait;cost\n1,5;1\u00a0200,25\n-0,25;30\n4;0,5\n".encode("cp1252"),
        'note,wait,cost\n"a, b",1.5,1200.25\n"two\nlines",-0.25,30\n5" pipe,4,0.5\n',
    ],
)
def test_the_same_table_saved_another_way(read, content):
    assert read(content) == COLUMNS


@pytest.mark.parametrize(
    ("content", "decimal", "expected"),
    [
        ("1.5\n2\n", None, {"value": [1.5, 2]}),
        ("wait\n1,5\n2\n3,25\n", None, {"wait": [1.5, 2, 3.25]}),
        ('"1,5"\n2\n', None, {"value": [1.5, 2]}),
        ("wait\n1 234,5\n2 000,5\n", None, {"wait": [1234.5, 2000.5]}),
        ("wait\n1.234\n2.000\n", None, {"wait": [1.234, 2]}),
        ("mean wait\n1.5\n2\n", None, {"mean wait": [1.5, 2]}),
        ("5,3\n0,1\n", ",", {"value": [5.3, 0.1]}),
        ("5,3\n0,1\n", ".", {"column1": [5, 0], "column2": [3, 1]}),
        ("# y,alpha\n5,3\n0,1\n", None, {"y": [5, 0], "alpha": [3, 1]}),
        ("a;b\n1.234;5\n", ",", {"a": [1234], "b": [5]}),
        ("a;b\n1.234;5\n7;0,5\n", None, {"a": [1234, 7], "b": [5, 0.5]}),
        (",0\n0,1.5\n1,2.5\n", None, {"index": [0, 1], "0": [1.5, 2.5]}),
        ("lost\nTrue\nFALSE\n", None, {"lost": [1, 0]}),
        ("Größe\n1\n2\n".encode("cp1252"), None, {"größe": [1, 2]}),
    ],
)
def test_small_tables(read, content, decimal, expected):
    assert read(content, decimal) == expected


def test_missing_values_are_nan(read):
    table = read("a,b\n,1\nNA,2\n3,nan\n#N/A,4\n")
    np.testing.assert_equal(table, {"a": [np.nan, np.nan, 3, np.nan], "b": [1, 2, np.nan, 4]})


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("5,3\n0,1\n", "line 1: 5,3 could be two numbers.*--decimal"),
        ("Cycles of the first run\n5,3\n0,1\n", "line 2: 5,3 could be two numbers"),
        ("a;b\n7;1\n1.234;5\n", "line 3: 1.234 could be 1.234 or 1234"),
        ("a\tb\n1,234\t5\n", "line 2: 1,234 could be 1234 or 1.234"),
        ("a\n987\n1.234\n", "line 3: 1.234 could be"),
        ("a;b\n1,5;2\n1.5;2\n", "line 3: '1.5' in column a.*decimal mark is a comma"),
        ("a,b\n1,5,2,5\n3,5,4,5\n", "line 1: the header has 2 names.*4 cells"),
        ("a,b\n1,2\n\n3,4,5\n6,7\n", "line 4: 3 cells"),
        ("a,b\n1,2\n3,4\n5", "line 4: 1 cell "),
        ("a,b\n1,2\n3,4O\n5,6\n", "line 3: '4O' in column b is not a number"),
        ("a,b\n1,2x\n3,4\n5,6\n", "line 2: .*neither a header nor a row"),
        ("a\n1O\n3\n5\n", "line 2: .*neither a header nor a row"),
        ("a\nabout 1\n3\n5\n", "line 2: .*neither a header nor a row"),
        ("a\n1\n2\noops\n3\n", "line 4: 'oops'"),
        ("a,b\n1,2\n#DIV/0!,4\n5,6\n", "line 3: '#DIV/0!'"),
        ("a,b\n1,2\n3,inf\n", "line 3: 'inf' in column b is infinite"),
        ("a,b\n1,2\n3,1e999\n", "line 3: .*infinite"),
        ("a,b\n1,2\na,b\n3,4\n", "line 3: the header comes again"),
        ("who,wait\nx,1\ny,2\nTotal,3\n", "line 4: the row marked 'Total'"),
        ('wait,who\n1,x\n2,"y\n3,z\n4,w\n', "line 3: a quote is not closed"),
        ("a,A\n1.5,2\n", "line 1: 2 columns are named a"),
        ("", "is empty"),
        ("wait,cost\n", "no column of numbers"),
        (b"PK\x03\x04...", "workbook.*CSV"),
        (b"\x01\x02\x03\x00\x00\x00", "not a text file"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "cannot be read"),
    ],
)
def test_doubt_and_damage_are_named(read, content, message):
    with pytest.raises(UsageError, match=message):
        read(content)


def test_later_pieces_keep_the_line_count_and_settle_the_decimal_mark(read, monkeypatch):
    monkeypatch.setattr(text_table, "PIECE", 64)
    rows = "a;b\n" + "1;2\n\n" * 100 + "1,5;2\n" * 50
    assert sum(read(rows)["a"]) == 175
    with pytest.raises(UsageError, match=r"line 252: '2\.5'"):
        read(rows + "2.5;2\n")


@settings(derandomize=True, deadline=None, max_examples=150)
@given(
    st.lists(st.tuples(*[st.floats(allow_nan=False, allow_infinity=False)] * 2), min_size=1),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", ","), ("\t", "."), (" ", ".")]),
    st.sampled_from(["", "\n", "# note\n"]),
)
def test_any_numbers_come_back_to_the_last_bit(rows, marks, filler):
    delimiter, mark = marks
    rows = [(0.5, 1.0), *rows]
    lines = [delimiter.join(repr(x).replace(".", mark) for x in row) for row in rows]
    text = f"a{delimiter}b\n" + "".join(f"{line}\n{filler}" for line in lines)
    table = columns_of(text_table.text_table(io.StringIO(text), "text", None))
    assert list(zip(table["a"], table["b"], strict=True)) == rows


def test_memory_does_not_grow_with_the_file(tmp_path, monkeypatch):
    monkeypatch.setattr(text_table, "PIECE", 1 << 14)

    def peak(count):
        path = tmp_path / "long.csv"
        path.write_text("wait\n" + "1.2345678\n" * count)
        tracemalloc.start()
        with open_table(path) as table:
            assert sum(len(rows.values) for rows in table.read(["wait"])) == count
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    assert peak(200_000) < 1.2 * peak(20_000)


def test_npy_files(read):
    def saved(array):
        np.save(buffer := io.BytesIO(), array)
        return buffer.getvalue()

    pairs = np.array([[5, 3], [0, 1]])
    expected = {"column1": [5, 0], "column2": [3, 1]}
    assert read(saved(pairs)) == read(saved(np.asfortranarray(pairs, ">f4"))) == expected
    assert read(gzip.compress(saved(pairs))) == expected
    assert read(saved(pd.DataFrame(COLUMNS).to_records(index=False))) == COLUMNS
    for damaged in (saved(pairs)[:-3], saved(np.array([{}]))):
        with pytest.raises(UsageError, match="cut short or holds Python objects"):
            read(damaged)


def test_arrays_in_python():
    assert columns_of(array_table(COLUMNS)) == COLUMNS
    assert columns_of(array_table(pd.DataFrame(COLUMNS | {"who": list("abc")}))) == COLUMNS
    assert columns_of(array_table(pd.Series([1, 2], name="wait"))) == {"wait": [1, 2]}
    assert columns_of(array_table(x for x in (1, 2))) == {"value": [1, 2]}
    for gappy in ([1, None], np.ma.array([1, 9], mask=[0, 1]), pd.array([1, None], "Int64")):
        np.testing.assert_equal(columns_of(array_table(gappy)), {"value": [1, np.nan]})


@pytest.mark.parametrize(
    ("data", "message"),
    [
        ([], "no values"),
        ([1, np.inf], "inf at index 1"),
        ([1, None, "x"], "x at index 2"),
        ([1j, 2j], "real numbers"),
        ([[1, 2], [3]], "differ in length"),
        ({"a": [1], "b": [1, 2]}, "a has 1, b has 2"),
        (np.zeros((2, 500)), "Transpose"),
        (np.zeros((2, 2, 2)), "3 dimensions"),
    ],
)
def test_bad_arrays(data, message):
    with pytest.raises(UsageError, match=message):
        columns_of(array_table(data))
