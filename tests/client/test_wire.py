"""The written protocol, its vectors and the code agree, and the decoder survives fuzzing."""

import copy
import json
import math
import random
import re
import statistics

import msgspec
import numpy as np
import pytest

from client.rig import MODEL, live_run, open_gate, script
from mrip.api.prepare import prepare
from mrip.control.controller import Controller
from mrip_engines.worker import Worker
from mrip_protocol import messages, requests
from mrip_protocol.keys import key_pair
from mrip_protocol.moments import Moments
from mrip_protocol.schedule import Schedule
from mrip_protocol.streams import block_generator, block_seed
from mrip_protocol.stretch import Streams
from support import ROOT

SPEC = (ROOT / "protocol" / "README.md").read_text()
VECTORS = json.loads((ROOT / "protocol" / "vectors.json").read_text())
ANSWERS = requests.Report | requests.Denial
MESSAGE = messages.ToController | messages.ToEngine | requests.Request | ANSWERS
DECODERS = (
    messages.decode_to_controller,
    messages.decode_to_engine,
    requests.decode_request,
    requests.decode_answer,
)


def structs_in(value):
    if isinstance(value, msgspec.Struct):
        yield type(value)
        value = msgspec.structs.astuple(value)
    if isinstance(value, dict | list | tuple):
        for each in value.values() if isinstance(value, dict) else value:
            yield from structs_in(each)


def structs_of(kind):
    """Every struct that a message of this type can hold."""
    found, waiting = set(), [kind]
    while waiting:
        kind = waiting.pop()
        if isinstance(kind, msgspec.inspect.StructType):
            if kind.cls in found:
                continue
            found.add(kind.cls)
        if isinstance(kind, msgspec.Struct | tuple):
            waiting += kind if isinstance(kind, tuple) else msgspec.structs.astuple(kind)
    return found


@pytest.mark.parametrize("vector", VECTORS["messages"], ids=lambda vector: vector["name"])
def test_a_message_has_the_bytes_of_its_vector(vector):
    message = msgspec.json.decode(json.dumps(vector["value"]), type=MESSAGE)
    assert msgspec.msgpack.encode(message).hex() == vector["hex"]
    assert message in [decode(bytes.fromhex(vector["hex"])) for decode in DECODERS]


def test_every_type_has_a_vector_and_every_field_is_written_down():
    assert VECTORS["version"] == messages.VERSION
    examples = [bytes.fromhex(vector["hex"]) for vector in VECTORS["messages"]]
    shown = set(structs_in([msgspec.msgpack.decode(data, type=MESSAGE) for data in examples]))
    assert structs_of(msgspec.inspect.type_info(MESSAGE)) == shown
    words = {word for kind in shown for word in kind.__struct_fields__}
    words |= {kind.__struct_config__.tag for kind in shown} - {None}
    assert [word for word in words if f"`{word}`" not in SPEC] == []


def test_the_other_vectors():
    for each in VECTORS["malformed"]:
        assert [decode(bytes.fromhex(each["hex"])) for decode in DECODERS] == [None] * 4
    for each in VECTORS["keys"]:
        assert key_pair(each["key"], each["role"]) == (
            each["public"].encode(),
            each["secret"].encode(),
        )
    for each in VECTORS["moments"]:
        moments = Moments.of_cycles(np.array(each["y"]), np.array(each["alpha"]))
        assert moments == msgspec.convert(each["moments"], Moments)
    for each in VECTORS["ranks"]:  # by the words of the spec, not by the code
        cycles, q = each["cycles"], each["probability"]
        values = [x for cycle in cycles for x in cycle]
        knots = np.array([-math.inf, *sorted(set(values)), math.inf])
        z = np.array([np.searchsorted(sorted(c), knots, "right") - q * len(c) for c in cycles])
        weights = [np.searchsorted(sorted(values), knots, side) for side in ("right", "left")]
        rows = np.array([knots, *weights, (z**2).sum(axis=0), (z**4).sum(axis=0)], "<f8")
        assert rows.tobytes().hex() == each["packed"]
    for each in VECTORS["schedules"]:
        assert list(map(Schedule(**each["schedule"]).size, range(12))) == each["sizes"]
    for each in VECTORS["streams"]:
        assert list(map(Streams(**each["streams"]).length, range(14))) == each["lengths"]
    for each in VECTORS["random"]:
        assert block_seed(each["seed"], each["block"]) == each["block_seed"]
        words = block_generator(each["seed"], each["block"]).bit_generator.random_raw(2)
        assert [f"{word:016x}" for word in words] == each["first_words"]


def test_the_engine_in_the_spec_works():
    (source,) = re.findall(r"```py\n(.*?)```", SPEC, re.DOTALL)
    with live_run("external", cycles=1000) as run, script(source, run.address, run.key_file) as one:
        assert one.wait(60) == 0, one.stderr.read()
        result = run.finish()
    schedule, drawn = Schedule(limit=1000), []
    for index in range(schedule.blocks_for(1000)):
        rng = random.Random(f"1 {index}")
        drawn += [rng.random() for _ in range(schedule.size(index))]
    assert result["x"].estimate == pytest.approx(statistics.fmean(drawn), rel=1e-12)
    assert result["x"].half_width == pytest.approx(1.96 * statistics.stdev(drawn) / 1000**0.5, 0.01)


def test_endless_nesting_is_malformed():
    failure = msgspec.msgpack.encode({"index": 0, "payload": {"type": "failure", "message": ""}})
    with_rival = b"\x83" + failure[1:] + msgspec.msgpack.encode("rival")
    start = msgspec.msgpack.encode({"type": "checkpoint", "job": 0, "blocks": [None]})[:-1]
    assert messages.decode_to_controller(start + with_rival + failure)
    assert messages.decode_to_controller(start + with_rival * 200_000 + failure) is None


def test_damaged_bytes_never_raise():
    rng, accepted = random.Random(1), 0
    examples = [bytes.fromhex(vector["hex"]) for vector in VECTORS["messages"]]
    for _ in range(20_000):
        data = bytearray(rng.choice(examples))
        for _ in range(rng.randint(1, 3)):
            at = rng.randrange(len(data) + 1)
            data[at : at + rng.choice((0, 1, 1, 1, 5))] = rng.randbytes(rng.choice((0, 1, 1, 1, 9)))
        accepted += sum(decode(bytes(data)) is not None for decode in DECODERS) > 0
    assert 500 < accepted < 19_000  # the damage reaches both the parser and what lies behind it


NUMBERS = [0, -1, 1, 2**63 - 1, 0.0, -0.5, 5e-324, 1e-200, 1e150, 1e280, -1e280, math.nan, math.inf]
NOT_NUMBERS = [None, True, "", "wait", [], {}, b"\xff" * 16]


def _places(value):
    if isinstance(value, dict | list):
        for key in value if isinstance(value, dict) else range(len(value)):
            yield value, key
            yield from _places(value[key])


def _odd_in_place_of(value, rng):
    if isinstance(value, bytes):
        sums = np.frombuffer(value).copy()
        sums[rng.randrange(len(sums)) :: rng.choice((1, 2, 1000))] = rng.choice(NUMBERS)
        return sums.tobytes()
    return rng.choice(NUMBERS if rng.random() < 0.8 else NOT_NUMBERS)


@pytest.mark.parametrize("method", [None, "batch-means"])
def test_odd_values_in_a_checkpoint_never_crash_the_controller(method):
    open_gate()
    options = {"seed": 1, "method": method, "streams": method and 2, "first_block": 256}
    spec, model = prepare(MODEL, None, options | {"quantile": "wait=0.9"})
    worker, job, rng = Worker(lambda number: model), spec.settings.job(0), random.Random(1)
    honest = [messages.encode(messages.Checkpoint(0, (worker.run(job, i),))) for i in range(4)]
    worker.close()
    honest, outcomes = list(map(msgspec.msgpack.decode, honest)), set()
    for _ in range(400):
        checkpoints = copy.deepcopy(honest)
        places = list(_places(rng.choice(checkpoints)["blocks"]))
        for holder, key in rng.sample(
            [p for p in places if p[1] not in range(8, 256)], rng.randint(1, 2)
        ):
            holder[key] = _odd_in_place_of(holder[key], rng)
        controller = Controller([spec], 0.0)
        controller.receive(b"e", messages.Hello(messages.VERSION, "e"), 0.0)
        for checkpoint in checkpoints:
            if message := messages.decode_to_controller(msgspec.msgpack.encode(checkpoint)):
                controller.receive(b"e", message, 1.0)
        (progress,) = controller.progress(5.0, with_state=True)
        json.dumps(progress.result.to_dict(), allow_nan=False)
        outcomes.add((progress.result.cycles > 0, "impossible" in progress.warnings))
    assert len(outcomes) == 4
