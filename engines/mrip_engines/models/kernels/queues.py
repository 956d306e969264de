"""The GI/G/s queue, customer by customer. A cycle ends when an arrival finds it empty."""

import numpy as np

from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.instructions import lowest_bit
from mrip_engines.models.kernels.variates import CHUNK, STAGES, fill, fill_two_exponentials
from mrip_engines.models.system import Floats, Words

u64 = np.uint64


@kernel
def _admit(work: Floats, gaps: Floats, services: Floats, waits: Floats, backlog: Floats) -> None:
    """Kiefer and Wolfowitz's recursion on `work`, each server's work in rising order.

    `backlog[i]` is the most work that the customer after i finds at any server.
    """
    last = work.size - 1
    for i in range(gaps.size):
        waits[i] = work[0]
        gap = gaps[i]
        carried = work[0] + services[i]
        for server in range(last):
            other = work[server + 1]
            work[server] = max(min(carried, other) - gap, 0.0)
            carried = max(carried, other)
        work[last] = backlog[i] = max(carried - gap, 0.0)


@kernel
def customers(generator: Words, gap: Floats, service: Floats, work: Floats, out: Floats) -> None:
    """Fill the rows of `out` with each customer's gap, service time, wait and backlog."""
    fill(generator, gap, out[0], out[2], out[3])
    fill(generator, service, out[1], out[2], out[3])
    _admit(work, out[0], out[1], out[2], out[3])


@kernel
def cycles(
    generator: Words, gap: Floats, service: Floats, work: Floats, sums: Floats, out: Floats
) -> int:
    """Fill the columns of `out` with cycles, in order, and return how many are complete.

    The rows are duration, customers, total wait and total time in system. `sums` holds the first
    three and the total service of the cycle in progress. Once `out` is full, the queue is empty.
    """
    gaps, services = np.empty(CHUNK), np.empty(CHUNK)
    waits, backlog = np.empty(CHUNK), np.empty(CHUNK)
    totals = np.empty((3, CHUNK))  # of gaps, waits and services since the chunk began
    # The totals at which the cycle in progress began.
    start_time, start_count, start_wait, start_work = -sums[0], -sums[1], -sums[2], -sums[3]
    done, single = 0, work.size == 1
    memoryless = len(gap) == len(service) == 2 and gap[0, 0] == service[0, 0] == STAGES
    for _ in range(1 + 16384 // (work.size + len(gap) + len(service))):
        if memoryless:
            fill_two_exponentials(generator, gaps, services, (gap[1, 0], service[1, 0]), waits)
        else:
            fill(generator, gap, gaps, waits, backlog)
            fill(generator, service, services, waits, backlog)
        if not single:
            _admit(work, gaps, services, waits, backlog)
        ahead, time, wait, served = work[0], 0.0, 0.0, 0.0
        for i in range(CHUNK):
            if single:  # Lindley's recursion, in a register
                wait += ahead
                ahead += services[i] - gaps[i]
                backlog[i] = ahead = ahead if ahead > 0 else 0.0
            else:
                wait += waits[i]
            time += gaps[i]
            served += services[i]
            totals[0, i], totals[1, i], totals[2, i] = time, wait, served
        work[0] = ahead
        for first in range(0, CHUNK, 64):
            # The end of a cycle cannot be predicted, so gather the ends as bits, with no branch.
            ends = u64(0)
            for bit in range(64):
                ends |= u64(backlog[u64(first + bit)] == 0) << u64(bit)
            while ends:
                last, column = u64(first) + lowest_bit(ends), u64(done)
                ends &= ends - u64(1)
                count, waited = np.int64(last) + 1.0, totals[1, last] - start_wait
                out[0, column], out[1, column] = totals[0, last] - start_time, count - start_count
                out[2, column], out[3, column] = waited, waited + (totals[2, last] - start_work)
                start_time, start_count = totals[0, last], count
                start_wait, start_work = totals[1, last], totals[2, last]
                done += 1
                if done == out.shape[1]:
                    for server in range(work.size):
                        work[server] = 0.0
                    sums[0] = sums[1] = sums[2] = sums[3] = 0.0
                    return done
        start_time, start_count = start_time - time, start_count - CHUNK
        start_wait, start_work = start_wait - wait, start_work - served
    sums[0], sums[1], sums[2], sums[3] = -start_time, -start_count, -start_wait, -start_work
    return done
