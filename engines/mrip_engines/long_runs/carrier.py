"""The streams that one engine carries. Any stretch of any stream can be asked for at any time."""

from collections.abc import Callable
from contextlib import ExitStack, closing

from mrip_engines.generators import numba_is_loaded
from mrip_engines.loading.model import Model
from mrip_engines.long_runs.stream import Stream
from mrip_engines.recording.mistakes import not_repeated
from mrip_engines.recording.simulation import Simulation
from mrip_protocol.errors import RunError
from mrip_protocol.messages import Job
from mrip_protocol.stretch import Streams, Stretch


class Carrier:
    def __init__(self, model: Model, job: Job) -> None:
        assert job.streams
        self.job = job
        self._model = model
        self._plan = job.streams
        self._entering: Callable[[Simulation], None] = lambda sim: None
        self._streams: dict[int, Stream] = {}

    def stretch(self, block: int, entering: Callable[[Simulation], None]) -> Stretch:
        """A stream that is not here, or is past this block, is replayed from its seed.

        `entering` is told of each `sim` whose model is about to run, so that it can be aborted.
        """
        self._entering = entering
        if block == 0 and self.job.repeatable and not self._model.system:
            self._check_independent()
        had_numba = numba_is_loaded()
        stretch = self._reach(block)
        if numba_is_loaded() and not had_numba and not self._model.system:
            self.close()  # it came too late for its generators to be seeded
            stretch = self._reach(block)
        return stretch

    def close(self) -> None:
        while self._streams:
            self._streams.popitem()[1].close()

    def _reach(self, block: int) -> Stretch:
        wanted, number = divmod(block, self._plan.count)
        if number in self._streams and self._streams[number].stretches > wanted:
            self._streams.pop(number).close()
        if number not in self._streams:
            self._streams[number] = Stream(
                self._model, self.job.seed, self._plan, number, self.job.quantiles
            )
        stream = self._streams[number]
        try:
            # Stretch by stretch, since where they end decides how the sums are rounded.
            while stream.stretches <= wanted:
                self._advance(
                    stream, self._plan.length(stream.stretches * self._plan.count + number)
                )
            return stream.stretch()
        except BaseException:
            self._streams.pop(number).close()
            raise

    def _advance(self, stream: Stream, length: int) -> None:
        self._entering(stream.sim)
        stream.advance(length)

    def _check_independent(self) -> None:
        """Begin stream 0 twice: by itself, and with another stream running in between."""
        had_numba = numba_is_loaded()
        alone = self._opening(interrupted=False)
        if numba_is_loaded() and not had_numba:
            alone = self._opening(interrupted=False)
        again = self._opening(interrupted=self._plan.count > 1)
        if alone == again:
            return
        if self._plan.count > 1 and alone == self._opening(interrupted=False):
            raise RunError(
                "Stream 0 gave other values when a second stream ran in the same process: the "
                "model keeps its state in global variables or class attributes, which the streams "
                "would share. Build all state inside the function, or give --streams 1."
            )
        what = "Stream 0 was begun twice from the same seed and gave other values"
        raise not_repeated(what, self._model.is_program)

    def _opening(self, *, interrupted: bool) -> Stretch:
        half = max(1, min(self._plan.first, self._plan.length(0)) // 2)
        with ExitStack() as stack:
            first, other = (
                stack.enter_context(closing(Stream(self._model, self.job.seed, Streams(), number)))
                for number in (0, 1)
            )
            self._advance(first, half)
            if interrupted:
                self._advance(other, half)
            self._advance(first, 2 * half)
            return first.stretch()
