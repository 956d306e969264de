"""One long run of a model, which can be paused and taken up again."""

from collections.abc import Callable
from contextvars import copy_context
from functools import partial

from greenlet import getcurrent, greenlet

from mrip_engines.generators import save_generators, seed_generators
from mrip_engines.loading.model import Model
from mrip_engines.long_runs.batching import Batcher
from mrip_engines.long_runs.recording import LongSimulation
from mrip_engines.recording.mistakes import ModelMistake
from mrip_engines.recording.simulation import CHUNK, BlockOver
from mrip_protocol.ranks import Quantile
from mrip_protocol.streams import block_generator, block_seed
from mrip_protocol.stretch import Streams, Stretch


class Stream:
    """The model runs on a stack of its own, in the caller's thread, with its own generators."""

    def __init__(
        self,
        model: Model,
        seed: int,
        streams: Streams,
        number: int,
        quantiles: tuple[Quantile, ...] = (),
    ) -> None:
        self._model = model
        self._engine = getcurrent()
        self._root = greenlet(self._run_model)
        self._root.gr_context = copy_context()
        self._paused = self._root  # or a greenlet within it: salabim has one for each component
        self._on_entry: Callable[[], None] = partial(seed_generators, seed, number)
        self.stretches = 0
        self.sim = LongSimulation(
            block_generator(seed, number),
            block_seed(seed, number),
            partial(Batcher, streams.count, streams.warm_up),
            self._pause,
            quantiles,
        )

    def advance(self, length: int) -> None:
        """Run until the most frequent metric has `length` observations."""
        self.stretches += 1
        if not self.sim._extend(length):
            return
        if self._model.system:  # a built-in model draws from sim.rng alone
            self._paused.switch()
        else:
            self._on_entry()
            self._paused.switch()
            self._on_entry = save_generators()
        if self.sim._over:
            raise BlockOver
        if self._root.dead:
            raise ModelMistake(
                f"the model returned after {length - self.sim._wanted:,} observations",
                "A long run has to go on for as long as it is needed: `while sim.running`, or "
                "`env.run()` with no `until`.",
            )

    def stretch(self) -> Stretch:
        return self.sim._stretch()

    def close(self) -> None:
        """Unwind the model, so that its `finally` clauses run."""
        self.sim._abort()
        self.sim._chunk = CHUNK  # let clean-up code record in peace
        if self._root:
            try:
                self._paused.throw(BlockOver)
            except Exception:  # nobody needs this stream any more, so its failure is of no account
                return

    def _run_model(self) -> None:
        try:
            self._model.call(self.sim)
        except BlockOver:
            return
        self.sim._drain()

    def _pause(self) -> None:
        self._paused = getcurrent()
        self._engine.switch()
