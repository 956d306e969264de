"""Machines made of namespaces, on a network that leads nowhere else.

Each has its own address, name, processes and disk. `disk` is the same path on all of them, with
other contents. A machine ends, with all that runs on it, when the pipe to its first process closes.
"""

import contextlib
import os
import shlex
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import psutil
import pytest

_PATH = f"{os.path.dirname(sys.executable)}:/usr/local/bin:/usr/bin:/bin:/usr/sbin:/sbin"
_PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
_AS_ROOT = [] if os.geteuid() == 0 else ["--user", "--preserve-credentials"]


def need(*programs):
    if missing := [name for name in programs if not shutil.which(name, path=_PATH)]:
        pytest.skip(f"needs {', '.join(missing)}")


def _hold(command, setup):
    """A shell that stays after its setup, and reaps whatever is left to it."""
    script = f"set -e; {setup}; echo ready; cat >/dev/null; exit"
    holder = subprocess.Popen(
        [*command, "sh", "-c", script], stdin=subprocess.PIPE, env={"PATH": _PATH}, **_PIPES
    )
    if holder.stdout.readline() != "ready\n":
        pytest.skip(f"namespaces are not to be had: {holder.communicate()[1].strip()}")
    return holder


class Network:
    def __init__(self):
        need("unshare", "nsenter", "ip")
        user = ["--map-root-user"] if _AS_ROOT else []
        bridge = "ip link add name switch type bridge; ip link set switch up"
        self._holder = _hold(["unshare", "--net", *user], bridge)
        self.inside = ["nsenter", f"--target={self._holder.pid}", "--net", *_AS_ROOT]
        self.root = Path(tempfile.mkdtemp(prefix="m", dir="/tmp"))  # short, for Ray's sockets
        self.disk = self.root / "d"
        self.disk.mkdir()
        self._machines = []

    def add(self, name):
        self._machines.append(Machine(self, name, f"192.0.2.{10 + len(self._machines)}"))
        return self._machines[-1]

    def link(self, *words):
        subprocess.run([*self.inside, "ip", "link", *words], check=True, env={"PATH": _PATH})

    def close(self):
        for machine in self._machines:
            machine.power_off()
        self._holder.communicate(timeout=60)
        shutil.rmtree(self.root, ignore_errors=True)


class Machine:
    """`home` is the home directory as the machine sees it; `files`, as the tests do."""

    def __init__(self, network, name, address):
        self.name, self.address, self._network = name, address, network
        self.disk, self.home = network.root / name, network.disk / "home"
        self.files = self.disk / "home"
        self.files.mkdir(parents=True)
        (self.disk / "hosts").write_text(f"127.0.0.1 localhost\n{address} {name}\n")
        (self.disk / "passwd").write_text(
            f"root:x:0:0::{self.home}:/bin/bash\nsshd:x:100:65534::/run/sshd:/bin/false\n"
        )
        self.environment = {
            "PATH": _PATH,
            "HOME": str(self.home),
            "TMPDIR": str(network.disk),
            "LANG": "C.UTF-8",
        } | {key: os.environ[key] for key in ("PYTHONPATH", "LD_LIBRARY_PATH") if key in os.environ}
        spaces = ["--net", "--uts", "--pid", "--fork", "--kill-child", "--mount-proc"]
        self._holder = _hold(
            [*network.inside, "unshare", *spaces],
            f"echo {name} > /proc/sys/kernel/hostname || hostname {name}; ip link set lo up; "
            f"mount --bind {self.disk} {network.disk}; "
            f"for file in hosts passwd; do mount --bind {self.disk}/$file /etc/$file; done",
        )
        self._first = psutil.Process(self._holder.pid).children()[0]
        peer = ["peer", "name", "eth0", "netns", str(self._first.pid)]
        network.link("add", "name", name, "type", "veth", *peer)
        network.link("set", "dev", name, "master", "switch", "up")
        self.run(f"ip address add {address}/24 dev eth0 && ip link set eth0 up")

    def start(self, command):
        """A shell command, from the home directory."""
        enter = ["nsenter", f"--target={self._first.pid}", "--net", "--uts", "--pid", "--mount"]
        return subprocess.Popen(
            [*enter, *_AS_ROOT, "sh", "-c", f"cd && {command}"],
            stdin=subprocess.DEVNULL,
            env=self.environment,
            **_PIPES,
        )

    def run(self, command, status=0):
        return finish(self.start(command), status)

    def python(self, code, status=0):
        return self.run(f"python -c {shlex.quote(code)}", status)

    def write(self, files):
        for name, text in files.items():
            (self.files / name).parent.mkdir(parents=True, exist_ok=True)
            (self.files / name).write_text(text)

    def set_cable(self, state):
        self._network.link("set", "dev", self.name, state)

    def power_off(self):
        """The kernel kills all of a namespace's processes with its first."""
        if self._holder.returncode is None:
            with contextlib.suppress(psutil.NoSuchProcess):
                self._first.kill()
            self._holder.communicate(timeout=60)


def finish(process, status=0):
    out, err = process.communicate(timeout=220)
    assert status is None or process.returncode == status, f"{out}\n{err}"
    return subprocess.CompletedProcess(process.args, process.returncode, out, err)
