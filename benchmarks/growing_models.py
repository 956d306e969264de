"""Models whose size can be set, for benchmarks.growth."""


def many_metrics(sim, metrics):
    values = sim.rng.random((metrics, 2, sim.wanted))
    sim.cycles(**{f"m{number}": pair for number, pair in enumerate(values)})


def one_long_cycle(sim, observations):
    while True:
        sim.regenerate()
        for _ in range(observations):
            sim.observe("x", 0.5)


def held_up(sim, stuck_seed):
    """One block never ends, while the other engine runs on ahead."""
    while sim.seed == stuck_seed and sim.running:
        pass
    many_metrics(sim, 10)
