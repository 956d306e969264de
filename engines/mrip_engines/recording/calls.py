"""Reads what one call of a model came to: some cycles, one replication, or a mistake."""

import numpy as np
from msgspec.structs import replace

from mrip_engines.loading.model import Model
from mrip_engines.recording.mistakes import ModelMistake
from mrip_engines.recording.replication import read_results
from mrip_engines.recording.simulation import Simulation
from mrip_protocol.messages import Job
from mrip_protocol.payloads import Cycles


def read_call(model: Model, job: Job, sim: Simulation, returned: object) -> Cycles:
    if job.regeneration and not sim._reports_state:
        raise ModelMistake(
            "the model did not call sim.state",
            "--regenerate-at, --within and --trap are for a model that reports its state so.",
        )
    if job.method == "replications":
        return _read_replication(sim, returned)
    if sim._began_at is not None:
        if returned is not None and job.method is None:
            raise ModelMistake(
                "the model both marked cycles and returned a result",
                "Give --method regenerative to use the cycles, or stop marking them.",
            )
        if sim.wanted:
            raise ModelMistake(
                f"the model returned early, {sim._wanted} cycles short,",
                "Cutting a cycle off would bias the estimate. Let it run for as long as it is "
                "needed: `while sim.running`, or `env.run()` with no `until`.",
            )
        singly = [name for name, each in sim._series.items() if each.kind != "cycles"]
        if singly and not sim._in_cycle:
            raise ModelMistake(
                f"{singly[0]} was recorded with sim.{sim._series[singly[0]].kind}, outside the "
                "cycles given to sim.cycles,",
                f"Give it there too: sim.cycles({singly[0]}=(y, alpha), ...).",
            )
        return sim._tally.payload()
    if sim._series or job.method == "regenerative":
        raise ModelMistake(
            "the model returned without calling sim.regenerate",
            "Call it where a cycle begins; or give --method replications if each call is one "
            "replication, or --method batch-means for a long run.",
        )
    if returned is None and "sim" in model.filled_in:
        raise ModelMistake(
            "the model recorded nothing and returned nothing",
            "Record with sim.observe and sim.regenerate, or return one replication's results.",
        )
    return read_results(returned)


def _read_replication(sim: Simulation, returned: object) -> Cycles:
    if not sim._series:
        return read_results(returned)
    durations = None
    if sim._clock:
        start, now = sim._clock
        sim._advance_to(now())
        durations = np.array([now() - start], dtype=np.float64)
    elif timed := [name for name, each in sim._series.items() if each.kind in ("level", "rate")]:
        raise ModelMistake(
            f"{timed[0]} is measured against time, but a replication has no stated length,",
            "Return its average, or use sim.ratio(name, amount, length).",
        )
    sim._tally.add_samples({name: each.drain() for name, each in sim._series.items()}, 0, None)
    sim._tally.add_samples({}, 1, durations)
    payload = sim._tally.payload()
    recorded = payload.metrics
    results = read_results({} if returned is None else returned)
    if both := recorded.keys() & results.metrics.keys():
        raise ModelMistake(f"{min(both)} was both recorded and returned", "Do one or the other.")
    metrics = recorded | results.metrics
    return replace(
        results, metrics=metrics, timed=payload.timed, clock=payload.clock, ranks=payload.ranks
    )
