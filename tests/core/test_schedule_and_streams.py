import random

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from mrip_engines.generators import generators_put_back, seed_generators
from mrip_protocol.schedule import Schedule
from mrip_protocol.streams import block_generator, block_seed


@given(st.integers(1, 500), st.booleans(), st.integers(0, 300))
def test_cycles_before_a_block_are_the_sum_of_the_sizes(first, grows, block):
    schedule = Schedule(first, grows)
    assert schedule.cycles_before(block) == sum(map(schedule.size, range(block)))


@given(st.integers(1, 100), st.integers(1, 50_000))
def test_a_limit_cuts_the_last_block_and_no_other(first, limit):
    free, limited = Schedule(first), Schedule(first, limit=limit)
    sizes = [limited.size(block) for block in range(limited.blocks_for(limit))]
    assert sum(sizes) == limit
    assert sizes[-1] > 0
    assert sizes[:-1] == [free.size(block) for block in range(len(sizes) - 1)]


@pytest.mark.parametrize("seed", [0, 2**63 - 1])
def test_no_two_blocks_share_a_seed(seed):
    # Random 31-bit seeds would collide about nine times among so many.
    seeds = {block_seed(seed, block) for block in range(200_000)}
    assert len(seeds) == 200_000
    assert min(seeds) > 0
    assert max(seeds) < 2**31 - 1


def test_every_generator_of_every_block_has_numbers_of_its_own():
    draws = []
    with generators_put_back():
        for seed, block in [(0, 0), (0, 1), (1, 0), (1, 1)]:
            seed_generators(seed, block)
            rng = block_generator(seed, block)
            draws += [random.random(), np.random.random(), rng.random(), rng.spawn(1)[0].random()]
    assert len(set(draws)) == 16
