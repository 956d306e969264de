"""A run's key, and the files by which its user and joining engines find it while it is live."""

import contextlib
import os
import shlex
import socket
import sys
import tempfile
from collections.abc import Iterator, Sequence
from functools import partial
from pathlib import Path

import msgspec

from mrip.backends.admission import Admission
from mrip.backends.host import Status
from mrip.backends.placement import Placement
from mrip.storage.command import assignment
from mrip.storage.files import EXTERNAL_MODEL, write_atomically
from mrip.storage.origin import as_text
from mrip_engines.joining.addresses import ANY_HOST, KEY_FILE, LIVE_FILE, Whereabouts, to_dial
from mrip_engines.joining.identity import identity_of
from mrip_engines.joining.key_files import read_or_make_key
from mrip_engines.loading.model import EXTERNAL, Model
from mrip_protocol.errors import UsageError
from mrip_protocol.keys import new_key
from mrip_protocol.messages import Identity

_LONGEST_VALUE = 2000  # characters, in the command that engines join with


class Access:
    """`key` and `admission` are for the Host. `drive` shows each Status to `publish`."""

    def __init__(
        self,
        key: str,
        admission: Admission,
        directory: Path | None = None,
        key_file: Path | None = None,
        model_words: str = "",
    ) -> None:
        self.key = key
        self.admission = admission
        self._directory, self._key_file, self._model_words = directory, key_file, model_words
        self._published = False
        self._model_is_noted = admission.settled

    def publish(self, status: Status) -> None:
        if not (self._directory and self._key_file):
            return
        if status.external_model and not self._model_is_noted:
            self._model_is_noted = True
            self._write(EXTERNAL_MODEL, status.external_model)
        if not self._published:
            self._published = True
            public = status.listening and _as_seen_from_outside(status.listening)
            own_key = self._key_file.parent == self._directory
            key_file = self._key_file.name if own_key else str(self._key_file)
            # The port of --listen is the one that a resumed run can have again.
            near = to_dial(status.listening or status.address)
            where = Whereabouts(socket.gethostname(), near, public, key_file)
            self._write(LIVE_FILE, where)
            if public:
                print(self._invitation(public), file=sys.stderr, flush=True)

    def _write(self, name: str, content: msgspec.Struct) -> None:
        assert self._directory
        with contextlib.suppress(OSError):  # a full disk is reported by whoever saves the run
            write_atomically(self._directory / name, msgspec.json.encode(content))

    def _invitation(self, address: str) -> str:
        key_file = str(self._key_file)
        if self.admission.external:
            how = f"sim = mrip.connect({address!r}, key_file={key_file!r})"
        else:
            words = shlex.join([address, "--key-file", key_file])
            how = f"mrip engine {words} {self._model_words}"
        return f"Listening on {address}. Engines join with this, and a copy of the key:\n  {how}"


@contextlib.contextmanager
def open_access(placement: Placement, models: Sequence[Model]) -> Iterator[Access]:
    admission = _admission(placement, models)
    with contextlib.ExitStack() as stack:
        directory = Path(placement.directory).resolve() if placement.directory else None
        key_file = Path(placement.key_file).expanduser().absolute() if placement.key_file else None
        try:
            key = read_or_make_key(key_file) if key_file else None
        except OSError as error:
            raise UsageError(
                f"--key-file {placement.key_file} cannot be made: {error.strerror}. Name another."
            ) from None
        if directory and not key:
            # A key that a killed controller left is used again, so its engines can come back.
            inherited = (directory / KEY_FILE).exists()
            with contextlib.suppress(OSError, UsageError):
                key, key_file = read_or_make_key(directory / KEY_FILE), directory / KEY_FILE
                stack.push(partial(_remove_key, key_file, inherited))
        if placement.listen and not (directory and key):
            directory = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="mrip-")))
            key_file = key_file or directory / KEY_FILE
            key = key or read_or_make_key(key_file)
        if directory:
            _remove(directory / LIVE_FILE)  # a killed controller's
            stack.callback(_remove, directory / LIVE_FILE)
        words = _model_words(models[0]) if placement.listen else ""
        yield Access(key or new_key(), admission, directory, key_file, words)


def _admission(placement: Placement, models: Sequence[Model]) -> Admission:
    external = any(model.label == EXTERNAL for model in models)
    if placement.listen and len(models) > 1:
        raise UsageError(
            "--listen is for a single run, since an engine that joins has one model with one set "
            "of parameters. Use a Ray cluster (--address) for this command."
        )
    if external and not (placement.listen and placement.engines == 0):
        raise UsageError(
            f"The model `{EXTERNAL}` stands for one that only the engines have, so the run can "
            "start none of its own. Give --listen HOST:PORT -n 0."
        )
    if len(models) > 1 or not (placement.listen or placement.directory):
        return Admission()
    if external and placement.directory:
        with contextlib.suppress(OSError, msgspec.DecodeError):
            noted = Path(placement.directory, EXTERNAL_MODEL).read_bytes()
            return Admission(placement.listen, msgspec.json.decode(noted, type=Identity), external)
    return Admission(placement.listen, identity_of(models[0]), external, settled=not external)


def _as_seen_from_outside(listening: str) -> str:
    host, _, port = listening.rpartition(":")
    return f"{socket.gethostname()}:{port}" if host in ANY_HOST else listening


def _model_words(model: Model) -> str:
    if model.is_program:
        return f"-- {model.label}"
    words = [model.label]
    for name, value in model.params.items():
        text = as_text(os.fspath(value) if isinstance(value, os.PathLike) else value)
        is_short = text is not None and len(text) <= _LONGEST_VALUE
        words += ["-p", assignment(name, text) if is_short else f"{name}=..."]
    return shlex.join(words)


def _remove_key(path: Path, inherited: bool, failure: object, *_: object) -> None:
    if not (inherited and failure is UsageError):  # the user will try again, with another port
        _remove(path)


def _remove(path: Path) -> None:
    with contextlib.suppress(OSError):
        path.unlink()
