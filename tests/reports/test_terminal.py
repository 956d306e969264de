import contextlib
import os
import pty
from pathlib import Path

from hypothesis import given
from hypothesis import strategies as st

from mrip.reports.printable import printable
from support import cli, started

MODEL = """
import time

def model(rng, label="", fail=False):
    if fail:
        raise ValueError("bad \\x1b]0;title\\x07")
    time.sleep(0.02)
    return {"[bold]x[/] :smile:": rng.uniform(1, 2)}
"""


@given(st.text(st.characters(exclude_categories=())))
def test_no_control_code_is_left(text):
    shown = printable(text)
    assert all(code in b"\t\n" or 32 <= code != 127 for code in shown.encode())
    assert printable(shown) == shown and (shown == text or not text.isprintable())


def test_results_and_errors_show_control_codes_as_text():
    Path("m.py").write_text(MODEL)
    swept = ("-p", "fail=true", "-p", 'label="\\u001b[2J",[red]b')
    done = cli("sweep", "m.py:model", *swept, "--backend", "inline", "--out", "a\x1b[5m")
    assert r"bad \x1b]0;title\x07" in done.stdout and r"a\x1b[5m" in done.stdout
    failed = cli("replay", "a\x1b[5m/points/1", "0")
    assert r"bad \x1b]0;title" in failed.stderr
    assert "\x1b" not in done.stdout + done.stderr + failed.stderr


def test_the_live_view_reads_no_markup():
    Path("m\x07.py").write_text(MODEL)
    screen, terminal = pty.openpty()
    arguments = ("run", "m\x07.py:model", "--backend", "inline", "--cycles", "50")
    environment = os.environ | {"TERM": "xterm", "TTY_INTERACTIVE": "1", "LINES": "24"}
    shown = b""
    with started(*arguments, stderr=terminal, env=environment):
        os.close(terminal)
        with contextlib.suppress(OSError):  # how Linux tells that the other end has closed
            while piece := os.read(screen, 4096):
                shown += piece
    os.close(screen)
    assert b"[bold]x[/] :smile:" in shown and rb"m\x07.py" in shown and b"\x07" not in shown
