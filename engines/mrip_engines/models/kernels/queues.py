"""The GI/G/s queue, customer by customer. A cycle ends when an arrival finds it empty."""

import numpy as np

from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.variates import CHUNK, fill
from mrip_engines.models.system import Floats, Words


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

    The rows are duration, customers, total wait and total time in system. `sums` holds the same
    of the cycle in progress; once `out` is full, the queue is left empty.
    """
    gaps, services = np.empty(CHUNK), np.empty(CHUNK)
    waits, backlog = np.empty(CHUNK), np.empty(CHUNK)
    duration, count, waited, served = sums[0], sums[1], sums[2], sums[3]
    done, wanted = np.uint64(0), np.uint64(out.shape[1])
    single = work.size == 1
    for _ in range(1 + 16384 // (work.size + len(gap) + len(service))):
        fill(generator, gap, gaps, waits, backlog)
        fill(generator, service, services, waits, backlog)
        if not single:
            _admit(work, gaps, services, waits, backlog)
        ahead = work[0]
        for i in range(CHUNK):
            if single:  # Lindley's recursion, in a register
                waited += ahead
                ahead = max(ahead + (services[i] - gaps[i]), 0.0)
            else:
                waited += waits[i]
                ahead = backlog[i]
            duration += gaps[i]
            count += 1
            served += services[i]
            # The end of a cycle cannot be predicted, so store every time and never branch on it.
            out[0, done], out[1, done] = duration, count
            out[2, done], out[3, done] = waited, waited + served
            done += np.uint64(ahead == 0)
            keep = np.float64(ahead != 0)
            duration, count = duration * keep, count * keep
            waited, served = waited * keep, served * keep
            if done == wanted:
                for server in range(work.size):
                    work[server] = 0.0
                sums[0] = sums[1] = sums[2] = sums[3] = 0.0
                return int(np.int64(done))
        if single:
            work[0] = ahead
    sums[0], sums[1], sums[2], sums[3] = duration, count, waited, served
    return int(np.int64(done))
