from collections import defaultdict
from itertools import pairwise

import numpy as np


class Full(BaseException):
    pass


class Notebook:
    """Stands in for `Simulation`, and keeps every call."""

    def __init__(self, seed=1, *, long_run=False, until=float("inf")):
        self.rng, self.seed = np.random.default_rng(seed), seed
        self.long_run, self.until = long_run, until
        self.observed, self.levels = defaultdict(list), defaultdict(list)
        self.ratios, self.regenerations = defaultdict(list), []

    def observe(self, name, x):
        self.observed[name].append(x)

    def ratio(self, name, y, alpha):
        self.ratios[name].append((y, alpha))

    def level(self, name, x, now):
        if now > self.until:
            raise Full
        self.levels[name].append((now, x))

    def regenerate(self, now):
        self.regenerations.append(now)

    def area(self, name, end):
        steps = [*self.levels[name], (end, None)]
        return sum(x * (later - now) for (now, x), (later, _) in pairwise(steps))
