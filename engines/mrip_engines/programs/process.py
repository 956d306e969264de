"""A program's process group, which never outlives its engine."""

import contextlib
import errno
import os
import select
import shutil
import signal
import socket
import subprocess
import time
from collections.abc import Callable, Mapping, Sequence

from mrip_protocol.errors import RunError

GRACE_SECONDS = 0.5

# The keeper leads the group, and exists before the program does. Its standard input ends when the
# engine dies, however it dies. The reader is a subshell because Ray kills a worker's direct
# children; a line dismisses it first, so that no orphan is left for process 1 to reap.
_KEEPER = "trap '' HUP INT TERM TSTP TTIN TTOU; (read _ || kill -s KILL 0); kill -s KILL 0"

# Each block starts the program afresh, so a request that it ignored once is not waited for again.
_ignored_requests: set[tuple[str, str]] = set()


class ProcessGroup:
    """A running program, with its standard output, standard error and socket for records."""

    def __init__(self, argv: Sequence[str], environment: Mapping[str, str], cwd: str | None):
        self._name = argv[0]
        with contextlib.ExitStack() as undo:
            self._keeper = subprocess.Popen(
                ["/bin/sh", "-c", _KEEPER],
                bufsize=0,
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                process_group=0,
            )
            undo.callback(self._kill_group)
            self.records, theirs = socket.socketpair()
            undo.enter_context(self.records)
            with theirs:
                theirs.setsockopt(socket.SOL_SOCKET, socket.SO_SNDBUF, 1 << 19)
                try:
                    self._child = subprocess.Popen(
                        argv,
                        bufsize=0,
                        stdin=subprocess.DEVNULL,
                        stdout=subprocess.PIPE,
                        stderr=subprocess.PIPE,
                        cwd=cwd,
                        env={**os.environ, **environment, "MRIP_RECORDS_FD": str(theirs.fileno())},
                        pass_fds=[theirs.fileno()],
                        process_group=self._keeper.pid,
                    )
                except OSError as error:
                    raise RunError(_why_it_cannot_start(argv[0], error)) from None
            undo.pop_all()
        assert self._child.stdout and self._child.stderr
        self._pipes = (self._child.stdout, self._child.stderr)
        self.stdout, self.stderr = (pipe.fileno() for pipe in self._pipes)
        self._poll = select.poll()
        for descriptor in (self.stdout, self.stderr, self.records.fileno()):
            os.set_blocking(descriptor, False)
            self._poll.register(descriptor, select.POLLIN)
        self._open = {self.stdout, self.stderr, self.records.fileno()}

    def status(self) -> int | None:
        """The exit status, negative for a signal, or None while the program runs."""
        return self._child.poll()

    def readable(self, timeout: float) -> list[int]:
        """The descriptors that have data or have just ended, within `timeout` seconds."""
        if not self._open:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self._child.wait(timeout)
            return []
        return [descriptor for descriptor, _ in self._poll.poll(1000 * timeout)]

    def read(self, descriptor: int, size: int = 1 << 16) -> bytes:
        """What has come so far, without waiting."""
        try:
            data = os.read(descriptor, size)
        except BlockingIOError:
            return b""
        if not data:
            self._forget(descriptor)
        return data

    def read_records(self, room: memoryview) -> int:
        """How many bytes of records there were to put in `room`, without waiting."""
        try:
            count = self.records.recv_into(room)
        except BlockingIOError:
            return 0
        if not count:
            self._forget(self.records.fileno())
        return count

    def end(self, sends_records: bool, keep: Callable[[int, bytes], None]) -> None:
        """Ask the program to stop, then kill its whole group. `keep` gets its last output."""
        try:
            self._forget(self.records.fileno())
            if sends_records:
                self._ask("close", self.records.close, keep)
            self._ask("terminate", lambda: self._signal(signal.SIGTERM), keep)
        finally:
            self._kill_group()
            self._child.kill()  # it may have left the group
            self._child.wait()
            for descriptor in list(self._open):
                keep(descriptor, self.read(descriptor))
            for stream in (*self._pipes, self.records):
                stream.close()

    def _ask(
        self, how: str, request: Callable[[], None], keep: Callable[[int, bytes], None]
    ) -> None:
        request()
        if (self._name, how) in _ignored_requests:
            return
        deadline = time.monotonic() + GRACE_SECONDS
        while self.status() is None:
            if time.monotonic() > deadline:
                _ignored_requests.add((self._name, how))
                return
            for descriptor in self.readable(0.01):
                keep(descriptor, self.read(descriptor))

    def _forget(self, descriptor: int) -> None:
        if descriptor in self._open:
            self._open.remove(descriptor)
            self._poll.unregister(descriptor)

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self._keeper.pid, number)

    def _kill_group(self) -> None:
        lifeline = self._keeper.stdin
        assert lifeline
        try:
            with lifeline, contextlib.suppress(BrokenPipeError, subprocess.TimeoutExpired):
                lifeline.write(b"\n")
                self._keeper.wait(GRACE_SECONDS)
        finally:
            self._signal(signal.SIGKILL)  # in case something killed or froze the keeper
            self._keeper.wait()


def _why_it_cannot_start(program: str, error: OSError) -> str:
    start = f"{program} could not be started on {socket.gethostname()}"
    if error.errno == errno.ENOENT and shutil.which(program):
        return (
            f"{start}: the interpreter that it names is missing. "
            "Check its #! line, and that the line has no Windows line end."
        )
    if error.errno == errno.ENOENT:
        return f"{start}: it is not there. Install it on every machine of the run."
    if error.errno == errno.ENOEXEC:
        return (
            f"{start}: it is not a program for this machine. "
            "Compile it here or, for a script, name its interpreter first or in a #! line."
        )
    return f"{start}: {error.strerror}."
