"""The GI/G/s queue. A cycle ends when an arrival finds it empty.

`cycles` takes successive customers of one queue a sheet at a time. A sheet's columns are filled
one after the other, so a row holds customers far apart, and whole rows go through vector
instructions. Cycles still come out in the order in which they happen.
"""

import numpy as np

from mrip_engines.models.kernels import kernel
from mrip_engines.models.kernels.instructions import lowest_bit
from mrip_engines.models.kernels.variates import STAGES, fill, fill_two_exponentials
from mrip_engines.models.system import Floats, Words

ROWS, COLUMNS = 32, 32
SHEET = ROWS * COLUMNS

u64 = np.uint64


@kernel
def _admit(work: Floats, service: float, gap: float) -> None:
    """Kiefer and Wolfowitz's recursion on `work`, each server's work in rising order."""
    carried = work[0] + service
    for server in range(work.size - 1):
        other = work[server + 1]
        work[server] = max(min(carried, other) - gap, 0.0)
        carried = max(carried, other)
    work[work.size - 1] = max(carried - gap, 0.0)


@kernel
def customers(generator: Words, gap: Floats, service: Floats, work: Floats, out: Floats) -> None:
    """Fill the rows of `out` with each customer's gap to the next, service time and wait, and the
    most work that the next finds at any server."""
    fill(generator, gap, out[0], out[2], out[3])
    fill(generator, service, out[1], out[2], out[3])
    for i in range(out.shape[1]):
        out[2, i] = work[0]
        _admit(work, out[1, i], out[0, i])
        out[3, i] = work[work.size - 1]


@kernel
def _several_servers(
    work: Floats, gaps: Floats, services: Floats, waits: Floats, ends: Words
) -> None:
    """Turn a sheet into running totals down each column, and mark the rows where cycles end."""
    for column in range(COLUMNS):
        time = served = waited = 0.0
        ends[column] = 0
        for row in range(ROWS):
            i = u64(row * COLUMNS + column)
            time, served, waited = time + gaps[i], served + services[i], waited + work[0]
            _admit(work, services[i], gaps[i])
            gaps[i], services[i], waits[i] = time, served, waited
            ends[column] |= u64(work[work.size - 1] == 0) << u64(row)


@kernel
def _one_server(
    work: Floats, gaps: Floats, services: Floats, waits: Floats, ends: Words, floors: Floats
) -> None:
    """As `_several_servers`, by rows.

    Lindley's recursion has a closed form: the next customer waits for as long as the walk
    Σ(service − gap) stands above its lowest point so far, or above minus the first wait. The
    totals are of that next wait, which over a cycle comes to the same. `floors` is working space.
    """
    for i in range(COLUMNS):
        waits[i] = services[i] - gaps[i]
    for above in range(SHEET - COLUMNS):
        i = above + COLUMNS
        time, served = gaps[above] + gaps[i], services[above] + services[i]
        gaps[i], services[i], waits[i] = time, served, min(waits[above], served - time)
    floor = -work[0]
    for column in range(COLUMNS):
        floors[column], floors[COLUMNS + column], ends[column] = floor, 0.0, 0
        i = SHEET - COLUMNS + column
        floor = min(waits[i], floor) - (services[i] - gaps[i])
    work[0] = -floor
    for row in range(ROWS):
        for column in range(COLUMNS):
            i = row * COLUMNS + column
            wait = (services[i] - gaps[i]) - min(waits[i], floors[column])
            waits[i] = floors[COLUMNS + column] = floors[COLUMNS + column] + wait
            ends[column] |= u64(wait == 0) << u64(row)


@kernel
def cycles(
    generator: Words, gap: Floats, service: Floats, work: Floats, sums: Floats, out: Floats
) -> int:
    """Fill the columns of `out` with cycles, in order, and return how many are complete.

    The rows are duration, customers, total wait and total time in system. `sums` holds the first
    three and the total service of the cycle in progress. Once `out` is full, the queue is empty.
    """
    gaps, services = np.empty(SHEET), np.empty(SHEET)
    waits, spare = np.empty(SHEET), np.empty(SHEET)
    ends = np.empty(COLUMNS, u64)
    memoryless = len(gap) == len(service) == 2 and gap[0, 0] == service[0, 0] == STAGES
    # The column's totals at which the cycle in progress began.
    time, count, waited, served = -sums[0], -sums[1], -sums[2], -sums[3]
    done = 0
    for _ in range(1 + 4096 // (work.size + len(gap) + len(service))):
        if memoryless:
            fill_two_exponentials(generator, gaps, services, (gap[1, 0], service[1, 0]), waits)
        else:
            fill(generator, gap, gaps, waits, spare)
            fill(generator, service, services, waits, spare)
        if work.size == 1:
            _one_server(work, gaps, services, waits, ends, spare)
        else:
            _several_servers(work, gaps, services, waits, ends)
        for column in range(COLUMNS):
            rows = ends[column]
            while rows:
                row = np.int64(lowest_bit(rows))
                rows &= rows - u64(1)
                i, k = u64(row * COLUMNS + column), u64(done)
                wait, stay = waits[i] - waited, services[i] - served
                out[0, k], out[1, k] = gaps[i] - time, row + 1 - count
                out[2, k], out[3, k] = wait, wait + stay
                time, count, waited, served = gaps[i], row + 1.0, waits[i], services[i]
                done += 1
                if done == out.shape[1]:
                    for server in range(work.size):
                        work[server] = 0.0
                    sums[0] = sums[1] = sums[2] = sums[3] = 0.0
                    return done
            i = u64(SHEET - COLUMNS + column)
            time, count = time - gaps[i], count - ROWS
            waited, served = waited - waits[i], served - services[i]
    sums[0], sums[1], sums[2], sums[3] = -time, -count, -waited, -served
    return done
