"""Programs that use mrip.h, and the binary records behind it."""

import shlex
import socket
import struct
import subprocess

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrip
from mrip_engines.programs.record_feed import RecordFeed
from mrip_engines.programs.records import RECORD
from mrip_engines.recording.simulation import Simulation
from mrip_engines.recording.tally import Tally
from support import EXAMPLES, bits, cli_json

THEORY = {"in_system": 1, "found_by_an_arriving_customer": 1, "departures": 0.5, "busy": 0.5}


def run(*argv, **options):
    return mrip.run(list(argv), **{"backend": "inline", "seed": 1, "progress": False, **options})


def test_the_example_meets_theory_with_the_same_bits_on_two_backends(build):
    program = build(EXAMPLES / "single_server.c")
    here = run(program, "0.8")
    # Twice a 95% half-width is about four standard errors.
    assert here.converged and abs(here["wait"].estimate - 4) < 2 * here["wait"].half_width
    assert bits(run(program, "0.8", backend="local", engines=3)) == bits(here)


def test_the_example_runs_on_ray(build, monkeypatch):
    monkeypatch.delenv("TMPDIR")  # too long for the names of Ray's sockets
    program = build(EXAMPLES / "single_server.c")
    options = ["--seed", 1, "--cycles", 2000, "-n", 2]
    assert bits(cli_json("run", *options, "--", program)) == bits(run(program, cycles=2000))


@pytest.mark.parametrize("method", ["regenerative", "batch-means"])
def test_every_call_meets_theory_under_sanitizers(build, method):
    result = run(build("every_call.c", sanitized=True), method=method, first_block=2000)
    assert result.converged and result.metrics.keys() == THEORY.keys()
    for name, truth in THEORY.items():
        assert abs(result[name].estimate - truth) < 2 * result[name].half_width


def test_records_and_lines_give_the_same_estimates(build):
    options = {"cycles": 6000, "first_block": 6000}  # a block of several pieces
    binary = run(build("every_call.c"), **options)
    text = run(build("every_call.c", "-DTEXT", "-lm"), **options)
    assert binary.sim_time == pytest.approx(text.sim_time, rel=1e-12)
    for name in THEORY:
        assert binary[name].estimate == pytest.approx(text[name].estimate, rel=1e-10)
        assert binary[name].half_width == pytest.approx(text[name].half_width, rel=1e-8)


def test_a_replication_behind_a_talkative_script(build):
    program = build('mrip_observe("u", mrip_random()); mrip_observe("one", 1); puts("steps 5");')
    result = run("sh", "-c", f"echo seed $MRIP_SEED; {shlex.quote(program)}", cycles=40)
    assert (result.method, set(result.metrics)) == ("replications", {"u", "one"})
    assert abs(result["u"].estimate - 0.5) < 4 / (12 * 40) ** 0.5


def test_a_replication_of_many_observations(build):
    program = build('int i; for (i = 1; i <= 50000; i++) mrip_observe("i", i);')
    with pytest.raises(mrip.RunError, match="two ways"):
        run(program)
    assert run(program, method="replications", cycles=2)["i"].estimate == 25000.5


def test_names_may_share_a_buffer(build):
    body = """char name[20]; int i;
        for (;;) { mrip_regenerate();
            for (i = 0; i < 300; i++) { sprintf(name, "größe%d", i); mrip_observe(name, i); } }"""
    result = run(build(body), cycles=5)
    assert {n: m.estimate for n, m in result.metrics.items()} == {
        f"größe{i}": i for i in range(300)
    }


@pytest.mark.parametrize(
    ("body", "message"),
    [
        ('mrip_observe("x", NAN);', "x was nan"),
        ('mrip_level("x", 1, 2); mrip_level("x", 1, 1);', "backwards for x, from 2.0 to 1.0"),
        ('mrip_level("x", 1, 2);', "cycle had no length"),
        ('mrip_observe("x", 1); mrip_ratio("x", 1, 2);', "both mrip_observe and mrip_ratio"),
        ('mrip_observe("", 1);', "name must have 1 to 200 bytes"),
    ],
)
def test_a_wrong_call_is_explained(build, body, message):
    with pytest.raises(mrip.RunError, match=message):
        run(build(f"for (;;) {{ mrip_regenerate(); {body} }}"))


def test_a_crash_can_be_repeated_with_the_command_in_its_message(build):
    program = build('fprintf(stderr, "drew %.17g\\n", mrip_random()); return 5;')
    with pytest.raises(mrip.RunError, match="status 5") as caught:
        run(program)
    _, command, _, last_words = str(caught.value).splitlines()
    again = subprocess.run(command, shell=True, capture_output=True, text=True)
    assert again.stderr.strip() == last_words.strip()


def test_without_a_controller_a_program_says_how_to_start_it(build):
    done = subprocess.run([build(EXAMPLES / "single_server.c")], capture_output=True, text=True)
    assert done.returncode == 2 and "mrip run -- PROGRAM" in done.stderr


def record(kind, metric=0, a=0.0, b=0.0):
    return struct.pack("=IIdd", kind, metric, a, b)


def name(metric, text):
    return struct.pack("=II16s", 2, metric, text)


def test_the_wire_and_the_generator_are_as_published_and_a_slow_program_flushes(build):
    body = """struct timespec nap = {0, 200000000};
        mrip_observe("x", (double)mrip_random_bits()); nanosleep(&nap, NULL);
        mrip_observe("x", (double)mrip_random_bits()); pause();"""
    # From the state 1, 2, 3, 4, xoshiro256++ gives rotl(1 + 4, 23) + 1; then the state is
    # 7, 0, 262146, 6 << 45, which gives rotl(7 + (6 << 45), 23) + 7.
    expected = record(1, 1) + name(0, b"x") + record(4, 0, 41943041) + record(4, 0, 58720359)
    ours, theirs = socket.socketpair()
    state = "".join(f"{word:016x}" for word in (1, 2, 3, 4))
    env = {"MRIP_SEED": "1", "MRIP_RANDOM_STATE": state, "MRIP_RECORDS_FD": str(theirs.fileno())}
    with (
        ours,
        theirs,
        subprocess.Popen([build(body)], env=env, pass_fds=[theirs.fileno()]) as child,
    ):
        try:
            ours.settimeout(30)
            assert ours.makefile("rb").read(len(expected)) == expected
        finally:
            child.kill()


def feed(data, cuts=(), wanted=5000):
    sim = Simulation(np.random.default_rng(0), 1, wanted, Tally())
    records, at, cuts = RecordFeed(sim), 0, iter(cuts)
    while sim.running and at < len(data):
        room = records.room()
        count = min(len(room), len(data) - at, next(cuts, len(data)))
        room[:count] = data[at : at + count]
        records.received(count)
        at += count
    if sim.running:
        records.finish()
    return sim._tally.payload()


@settings(max_examples=15)
@given(st.lists(st.integers(1, 30) | st.integers(1, 200_000), min_size=5))
def test_the_result_does_not_depend_on_how_the_data_was_cut(cuts):
    rng = np.random.default_rng(1)
    records = np.zeros(80_000, RECORD)
    records["kind"] = rng.choice([4, 5, 9], len(records), p=[0.5, 0.4, 0.1])
    records["metric"] = records["kind"] == 5
    records["a"], records["b"] = rng.random(len(records)), rng.random(len(records)).cumsum()
    data = record(1, 1) + name(0, b"x") + name(1, b"level") + records.tobytes()
    whole = feed(data)
    assert whole.count == 5000 and feed(data, cuts) == whole


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (record(1, 2), "version 2"),
        (record(4), "not HELLO"),
        (record(1, 1) + record(77), "unknown kind"),
        (record(1, 1) + record(4, 3), "metric 3 has no name"),
    ],
)
def test_malformed_records_are_refused(data, message):
    with pytest.raises(mrip.RunError, match=message):
        feed(data)
