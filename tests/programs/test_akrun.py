"""Akaroa2 programs, built and run as their owners do."""

import os
import subprocess
from pathlib import Path

import pytest

from mrip.akaroa.prefix import make_prefix
from mrip_protocol.errors import UsageError
from support import EXAMPLES, cli, cli_json, is_alive, wait_for

MAKEFILE = """\
queue: akaroa_queue.cc
\tg++ -Wall -Wextra -Werror -I$(AKAROA)/include $< -L$(AKAROA)/lib -lakaroa -largs -o $@
"""


def akrun(*arguments, status=0):
    done = subprocess.run(["akrun", *map(str, arguments)], capture_output=True, text=True)
    assert done.returncode == status, done.stderr
    return done


def rows(done):
    """As users' scripts read the report."""
    lines = [line for line in done.stdout.splitlines() if line[:1].isspace()]
    return [[float(field) for field in line.split()] for line in lines]


def assert_meets(row, truth, relative=0.05):
    _, estimate, delta, _, total, transient = row
    assert abs(estimate - truth) < 2 * delta  # about four standard errors
    assert delta <= relative * estimate and 0 < transient < total


def test_an_existing_makefile_builds_and_the_report_is_as_scripts_expect():
    assert cli("akaroa-prefix", "prefix").returncode == 0
    Path("Makefile").write_text(MAKEFILE)
    subprocess.run(["make", "AKAROA=prefix", f"VPATH={EXAMPLES}"], check=True)
    alone = subprocess.run(["./queue"], capture_output=True, text=True)
    assert alone.returncode == 2 and "akrun -n" in alone.stderr

    Path("Akaroa").write_text("RelError = 0.5\nConfidence = 0.9\nMaxTransientObs = 5\n")
    options = ["-n", 2, "-D", "Confidence=0.98", "-e", 0.02, "-s"]
    first = akrun(*options, "-r", 1, "./queue", 0.5, "-n")
    heading, _, last = first.stdout.splitlines()
    assert heading.split() == ["Param", "Estimate", "Delta", "Conf", "TotalObs", "TransObs"]
    (row,) = rows(first)
    assert (row[0], row[3]) == (1, 0.98) and "Random" in last
    assert_meets(row, 1, relative=0.02)
    assert "MaxTransientObs is not needed" in first.stderr

    assert akrun(*options, "-r", 1, "--backend", "inline", "./queue", 0.5).stdout == first.stdout
    following = akrun(*options, "-r", last.split()[1], "--backend", "inline", "--", "./queue", 0.5)
    assert rows(following) != [row] and last not in following.stdout


def test_plain_c_that_never_asks_and_prints_its_own_output(build):
    program = build("never_asks.c", "-lakaroa")
    done = akrun("-n", 2, "-r", 1, "-d", "-DAnalysisMethod=Spectral", program)
    (row,) = rows(done)
    assert_meets(row, 4)
    assert "starting from 50\n" in done.stderr


def test_the_run_waits_for_a_rare_parameter_under_sanitizers(build):
    program = build("four_parameters.cc", "-lakaroa", sanitized=True)
    report = rows(akrun("-n", 2, "-r", 1, "-a", 0.1, "--out", "saved", program))
    assert [row[0] for row in report] == [1, 2, 3, 4]
    for row, truth in zip(report, (3.5, 9, 3, 0.5), strict=True):
        assert_meets(row, truth, relative=0.1 / row[1])
    assert report[3][4] < report[0][4] / 1000
    resumed = cli_json("resume", "saved", "--backend", "inline")
    assert resumed["metrics"]["param4"]["estimate"] == pytest.approx(report[3][1], rel=1e-9)


def test_a_program_that_asks_gets_to_finish(build):
    body = """long n; for (n = 0; !AkSimulationOver(); n++) AkObservation(AkRandomReal());
        printf("finished %d\\n", (int)mrip_seed());"""
    done = akrun("-n", 1, "-r", 1, "-d", build(body, "-lakaroa"))
    assert "finished" in done.stderr and "finished" not in done.stdout


def ids():
    return [int(word) for word in Path("ids").read_text().split()] if Path("ids").exists() else []


def test_no_program_that_catches_sigterm_is_left(build):
    (row,) = rows(akrun("-n", 2, "-r", 1, build("stubborn.c", "-lakaroa"), "ids"))
    assert_meets(row, 0.5)
    assert len(ids()) >= 4
    wait_for(lambda: not any(map(is_alive, ids())), 20)


@pytest.mark.parametrize(("number", "status"), [(2, 130), (9, -9)], ids=["Ctrl-C", "kill -9"])
def test_nor_is_one_left_when_akrun_is_ended(build, number, status):
    command = ["akrun", "-n", "2", "-e", "1e-9", build("stubborn.c", "-lakaroa"), "ids"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as caller:
        try:
            wait_for(lambda: len(ids()) >= 4)
            os.kill(caller.pid, number)
            assert caller.wait(60) == status
        finally:
            caller.kill()
    wait_for(lambda: not any(map(is_alive, ids())), 20)


def test_a_run_that_ends_short_says_so_and_keeps_the_columns(build):
    program = build("AkDeclareParameters(2); for (;;) AkObservation(AkRandomReal());", "-lakaroa")
    done = akrun("-n", 1, "--max-time", 1, "--backend", "inline", program, status=3)
    assert "short of its target" in done.stderr
    assert done.stdout.splitlines()[-1].split() == ["2", "nan", "nan", "0.95", "0", "0"]


def test_an_undeclared_parameter_is_explained(build):
    program = build("AkParamObservation(2, 1);", "-lakaroa")
    assert "AkDeclareParameters" in akrun("-n", 1, "--backend", "inline", program, status=1).stderr


def test_an_unknown_setting_ends_akrun_with_its_line():
    Path("mine").write_text("\nColour = red\n")
    assert "mine, line 2: 'Colour = red'" in akrun("-n", 1, "-f", "mine", "true", status=2).stderr


def test_the_prefix_never_replaces_akaroa2_and_names_a_missing_compiler(tmp_path, monkeypatch):
    monkeypatch.setenv("CC", "no-such-compiler")
    with pytest.raises(UsageError, match="no-such-compiler, which was not found"):
        make_prefix(tmp_path)
    (tmp_path / "include").mkdir()
    (tmp_path / "include" / "akaroa.H").write_text("theirs")
    with pytest.raises(UsageError, match="another installation"):
        make_prefix(tmp_path)
