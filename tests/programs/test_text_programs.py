"""Programs that print lines, through real runs."""

import sys
from pathlib import Path

import pytest

import mrip
from mrip_engines.programs.log import MAX_BYTES
from support import EXAMPLES, bits, cli_json, started

QUEUE = ["awk", "-v", "seed={seed}", "-v", "rho=0.5", "-f", str(EXAMPLES / "single_server.awk")]


def awk(body, seed="srand({seed});"):
    return ["awk", f"BEGIN {{ {seed} {body} }}"]


def run(program, **options):
    return mrip.run(program, **{"backend": "inline", "seed": 1, "progress": False, **options})


def test_the_awk_example_meets_theory_with_the_same_bits_on_two_backends():
    here = run(QUEUE, precision=0.1)
    # Twice a 95% half-width is about four standard errors.
    assert here.converged and abs(here["wait"].estimate - 1) < 2 * here["wait"].half_width
    options = ["--backend", "local", "-n", 2, "--seed", 1, "--precision", 0.1]
    assert bits(cli_json("run", *options, "--", *QUEUE)) == bits(here)


def test_a_long_run_of_text():
    wait = run(QUEUE, method="batch-means", streams=2, precision=0.1)["wait"]
    assert wait.converged and abs(wait.estimate - 1) < 2 * wait.half_width


@pytest.mark.parametrize("method", [None, "replications"])
def test_a_program_that_prints_results_and_exits_is_a_replication(method):
    result = run(
        awk(r'printf "Hello there\r\nu %.9f\r\ntwo 0.2D+01", rand()'), method=method, cycles=40
    )
    assert (result.method, result.cycles, result["two"].estimate) == ("replications", 40, 2)
    assert abs(result["u"].estimate - 0.5) < 4 / (12 * 40) ** 0.5


def test_many_values_and_an_exit_are_refused_until_the_method_is_chosen():
    program = awk('print "x", 1; print "x", 4')
    with pytest.raises(mrip.RunError, match=r"two ways.*--method replications.*batch-means"):
        run(program)
    assert run(program, method="replications", cycles=3)["x"].estimate == 2.5


def test_arguments_pass_through_no_shell_and_the_seed_comes_both_ways():
    words = "a b; $(touch hacked) *'\" {other}"
    script = 'printf "%s|%s|%s\\n" "$1" "$2" "$MRIP_SEED" >> seen; echo x 1'
    run(["sh", "-c", script, "sh", words, "--seed={seed}"], cycles=3)
    seen = [line.split("|") for line in Path("seen").read_text().splitlines()]
    assert all(line[:2] == [words, f"--seed={line[2]}"] for line in seen)
    assert len({line[2] for line in seen}) == 3


CYCLES = 'while (1) { print "regenerate"; print "x", rand() }'


@pytest.mark.parametrize(
    ("program", "options", "message"),
    [
        (awk('print "wait 1,25"'), {}, "'wait 1,25'.*decimal point"),
        (["sh", "-c", "echo out of cheese >&2; exit 7"], {}, "status 7.*MRIP_SEED=.*out of cheese"),
        (["sh", "-c", "printf 'x 1'; kill -s SEGV $$"], {}, "signal 11"),
        (["sh", "-c", "echo x=1; echo oh >&2"], {}, "without recording.*x=1.*standard error.*oh"),
        (awk('print "regenerate\\nx 1\\nregenerate"'), {}, "255 cycles short"),
        (awk('print "x 1"'), {"method": "batch-means"}, "middle of a long run"),
        (awk(CYCLES, seed="srand(1);"), {}, "very same cycles.*MRIP_SEED"),
        (awk('printf "x %.17g", rand()', seed="srand(1);"), {}, "very same results.*MRIP_SEED"),
        (awk('print "x", rand()', seed="srand(1);"), {}, "very same results.*MRIP_SEED"),
        (awk(CYCLES, seed="srand(1);"), {"method": "batch-means"}, "very same.*MRIP_SEED"),
        (["sh", "-c", "echo x $$"], {}, "program ignores its seed.*--not-repeatable"),
        (["sh", "-c", "yes x $$"], {"method": "batch-means"}, "program ignores its seed"),
        (["printf", r"\377\376x\0"], {}, "prints UTF-16"),
    ],
)
def test_a_failing_program_is_explained(program, options, message):
    with pytest.raises(mrip.RunError, match=f"(?s){message}"):
        run(program, max_time=60, **options)


def test_what_follows_a_full_block_cannot_fail_the_run():
    body = 'for (i = 0; i <= 256; i++) print "regenerate\\nx", rand(); print "x nan"; exit 1'
    assert run(awk(body), cycles=256).cycles == 256


@pytest.mark.parametrize(
    ("program", "message"),
    [
        (["./absent"], "no program ./absent"),
        (["model.sh"], "write ./model.sh"),
        (["./model.c"], "not executable"),
        (["./model.sh 5"], "words of their own"),
        (["./model.sh", 5], "list of strings"),
    ],
)
def test_a_wrong_command_is_refused_before_the_run(program, message):
    Path("model.c").touch()
    Path("model.sh").touch(0o755)
    with pytest.raises(mrip.UsageError, match=message):
        run(program)


def test_a_silent_program_gets_a_warning_with_its_errors():
    program = ["sh", "-c", "echo waiting for a licence >&2; sleep 200"]
    with started("run", "--backend", "local", "-n", 1, "--max-time", 90, "--", *program) as caller:
        assert any("sh has recorded nothing" in line for line in caller.stderr)
        assert any(line == "    waiting for a licence\n" for line in caller.stderr)


def test_max_time_ends_a_silent_program():
    assert run(["sleep", "200"], max_time=0.3).stop_reason == "max-time"


def test_a_saved_run_keeps_its_logs():
    run(["sh", "-c", "echo hello >&2; echo x 1"], cycles=1, out="saved")
    (log,) = Path("saved/logs").iterdir()
    assert "hello" in log.read_text()


def test_other_output_goes_to_a_log_of_bounded_size(tmp_path):
    code = "print(('#' * 999 + '\\n') * 3000 + 'the end is near\\nx 1')"
    run([sys.executable, "-S", "-c", code], cycles=1)
    older, newer = sorted(tmp_path.glob("mrip-logs-*/*"), reverse=True)
    assert max(older.stat().st_size, newer.stat().st_size) <= MAX_BYTES
    assert newer.read_text().endswith("the end is near\n")
