"""A `sim` that keeps every cycle, so that a model is tested apart from the estimators."""

from collections import defaultdict

import numpy as np

from mrip_engines.models import find


class Recorder:
    def __init__(self, wanted, rng):
        self.wanted, self.rng = wanted, rng
        self.durations, self.metrics, self.observed = [], defaultdict(list), defaultdict(list)

    @property
    def running(self):
        return self.wanted > 0

    def cycles(self, durations, /, **metrics):
        assert 0 < len(durations) <= self.wanted
        self.wanted -= len(durations)
        self.durations.append(durations)
        for name, arrays in metrics.items():
            self.metrics[name].append(arrays)

    def observe(self, name, values):
        self.wanted -= 1
        self.observed[name].append(values)

    def column(self, name, part):
        return np.concatenate([arrays[part] for arrays in self.metrics[name]])


def build(name, **params):
    return find(str(name))(**params)


def record(system, wanted, entry="cycles", seed=1):
    sim = Recorder(wanted, np.random.default_rng(seed))
    getattr(system, entry)(sim)
    return sim


def assert_agrees(system, cycles, entry="cycles"):
    """Within 4.5 standard errors, which 500 right answers all are with probability 0.997."""
    sim = record(system, cycles, entry)
    assert tuple(sim.metrics) == system.metrics
    for name, truth in system.truth().items():
        y, alpha = sim.column(name, 0), sim.column(name, 1)
        error = np.std(y - truth * alpha) / alpha.mean() / np.sqrt(cycles)
        assert abs(y.sum() / alpha.sum() - truth) <= 4.5 * error + 1e-9, name
        assert error < 0.03 * truth, f"too few cycles to test {name}"
