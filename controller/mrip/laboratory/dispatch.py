"""Shares a study's runs out among a crew, and yields them in their order.

Short runs finish first and cover worst, so a study that counted runs as they arrived would be
biased, and its answer would depend on timing.
"""

from collections import Counter
from collections.abc import Callable, Iterator

from mrip.control.ledger import MAX_TRIES
from mrip.laboratory.crews import Crew
from mrip.laboratory.trial import Trial, run_seed
from mrip_protocol.errors import RunError

_BATCH_SECONDS = 0.25
_LOOK_SECONDS = 0.2
_BATCHES_AHEAD_PER_ENGINE = 64


def trials_in_order(crew: Crew, runs: int, seed: int, look: Callable[[], None]) -> Iterator[Trial]:
    """The first `runs` trials. `look` is called a few times a second."""
    arrived: dict[int, list[Trial] | RunError] = {}  # by each batch's first run
    again: list[range] = []
    losses: Counter[int] = Counter()
    given = taken = busy = 0
    size = 1
    while taken < runs:
        room = len(arrived) < _BATCHES_AHEAD_PER_ENGINE * crew.size
        while busy < crew.size and (again or (room and given < runs)):
            if again:
                crew.start(again.pop(0))
            else:
                fair_share = max(1, (runs - given) // crew.size)
                batch = range(given, given + min(size, fair_share))
                crew.start(batch)
                given = batch.stop
            busy += 1
        for batch, done in crew.finished(_LOOK_SECONDS):
            busy -= 1
            if not isinstance(done, str):
                arrived[batch.start], seconds = done
                size = max(1, min(4 * size, int(len(batch) * _BATCH_SECONDS / (seconds + 1e-9))))
                continue
            losses.update(batch)
            if losses[batch.start] < MAX_TRIES:  # one at a time, so a further loss is that run's
                again += [range(number, number + 1) for number in batch]
            else:
                arrived[batch.start] = _killer_run(run_seed(seed, batch.start), done)
        while taken in arrived:
            if isinstance(trials := arrived.pop(taken), RunError):
                raise trials
            taken += len(trials)
            yield from trials
        look()


def _killer_run(seed: int, ending: str) -> RunError:
    return RunError(
        f"The run with seed {seed} ended its engine {MAX_TRIES} times in a row ({ending}). The "
        "model may crash the interpreter or run out of memory, or its libraries may be missing "
        f"where engines run. To see it again, use `mrip run` with --seed {seed}."
    )
