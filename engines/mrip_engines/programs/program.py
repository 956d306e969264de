"""A program as a model: each call starts one copy and reads from it until the block is full."""

import os
import secrets
import shlex
import shutil
import tempfile
from collections.abc import Sequence
from pathlib import Path

from mrip_engines.programs.launch import Launch
from mrip_engines.programs.log import LOGS
from mrip_engines.recording.simulation import Simulation
from mrip_protocol.errors import UsageError


class Program:
    """`argv` never passes through a shell; `{seed}` in it becomes each copy's seed."""

    first_block = 256  # cycles; starting a process takes milliseconds

    def __init__(self, argv: Sequence[str | os.PathLike[str]]) -> None:
        if not argv or not all(isinstance(each, str | os.PathLike) for each in argv):
            raise UsageError(
                f'A program is a list of strings, such as ["./model", "0.9"], not {argv!r}.'
            )
        self.argv = [os.fspath(each) for each in argv]
        _check_executable(self.argv[0])
        self.cwd = os.getcwd()
        self.run_directory: str | None = None  # logs go there on machines that have it
        self._log_name = f"mrip-logs-{secrets.token_hex(6)}"
        self.echo = False  # also write the log to the engine's standard error

    @property
    def command_line(self) -> str:
        return shlex.join(self.argv).replace("'{seed}'", "{seed}")

    def files(self) -> list[Path]:
        """The executable and the files that the arguments name."""
        names = [shutil.which(self.argv[0]) or self.argv[0], *self.argv[1:]]
        return [path for name in names if os.path.isfile(path := Path(self.cwd, name))]

    def __call__(self, sim: Simulation) -> dict[str, float] | None:
        argv = [each.replace("{seed}", str(sim.seed)) for each in self.argv]
        cwd = self.cwd if os.path.isdir(self.cwd) else None  # a node may share no disk
        return Launch(argv, cwd, sim, self._log_directory(), self.echo).run()

    def _log_directory(self) -> Path:
        if self.run_directory and Path(self.cwd, self.run_directory).is_dir():
            return Path(self.cwd, self.run_directory, LOGS)
        return Path(tempfile.gettempdir(), self._log_name)


def _check_executable(name: str) -> None:
    if shutil.which(name):
        return
    if os.path.isdir(name):
        problem = f"{name} is a directory. Name the program in it."
    elif os.path.isfile(name) and not os.access(name, os.X_OK):
        problem = (
            f"{name} is not executable. Compile it or, for a script, name its interpreter first "
            f"or run: chmod +x {shlex.quote(name)}"
        )
    elif os.path.isfile(name):
        problem = f"There is no program {name} on the PATH. For the one here, write ./{name}"
    elif " " in name.strip():
        problem = (
            f"There is no program {name!r}. No shell reads the command, so give the program and "
            "each argument as words of their own."
        )
    else:
        place = f"(looked from {os.getcwd()})" if os.sep in name else "on the PATH"
        problem = f"There is no program {name} {place}. Build or install it, or check its name."
    raise UsageError(problem)
