"""A run on one machine keeps to that machine, and Ray keeps quiet."""

import ipaddress
import re

import pytest

from cluster.machines import need
from cluster.project import FILES, OPTIONS, result_in
from support import bits

STRACE = "strace -f --seccomp-bpf -qq -o trace -e trace=bind,connect,sendto,sendmsg,sendmmsg"
_ADDRESS = re.compile(r'inet_addr\("([^"]+)"\)|inet_pton\(AF_INET6, "([^"]+)"')


def traffic(machine):
    """Each kind of call with an internet address that was traced, and whether that was loopback."""
    found = set()
    for line in (machine.files / "trace").read_text().splitlines():
        if match := _ADDRESS.search(line):
            address = ipaddress.ip_address(match[1] or match[2])
            address = getattr(address, "ipv4_mapped", None) or address
            found.add((line.split()[1].partition("(")[0], str(address), address.is_loopback))
    return found


@pytest.fixture(scope="module")
def desk(network):
    need("strace")
    machine = network.add("desk")
    if (tried := machine.run(f"{STRACE} true", status=None)).returncode:
        pytest.skip(f"strace cannot trace here: {tried.stderr}")
    return machine


@pytest.fixture(scope="module")
def first_run(desk):
    """On a new home directory, and beside a file that would shadow one of Python's own."""
    desk.write(FILES | {"model/statistics.py": "1 / 0", "model/secrets.py": "1 / 0"})
    command = f"cd model && mrip run model.py:queue {OPTIONS} --json --no-progress -n 2"
    return desk.run(f"{STRACE} sh -c '{command}'"), traffic(desk)


def test_it_listens_and_connects_on_loopback_only(first_run):
    _, seen = first_run
    assert {"bind", "connect"} <= {call for call, _, _ in seen}
    assert [(call, address) for call, address, loopback in seen if not loopback] == []


def test_rays_chatter_stays_out_of_the_output(desk, first_run, quiet):
    done, _ = first_run
    assert (desk.files / ".ray/auth_token").exists()
    assert [line for line in done.stderr.splitlines() if "mrip-runs" not in line] == []
    assert done.stdout.startswith("{") and done.stdout.endswith("}\n")
    assert bits(result_in(done.stdout)) == quiet


def test_the_trace_would_show_other_addresses(desk):
    talk = (
        "import socket; s = socket.create_server(('', 0)); "
        f"socket.create_connection(('{desk.address}', s.getsockname()[1]))"
    )
    desk.run(f'{STRACE} python -c "{talk}"')
    assert traffic(desk) == {("bind", "0.0.0.0", False), ("connect", desk.address, False)}
