"""The controller as a Ray actor on the caller's node, and engines as actors on any node."""

import contextlib
import os
import pickle
from collections.abc import Callable, Sequence
from types import ModuleType
from typing import Any

from mrip.backends.access import Access, open_access
from mrip.backends.driver import drive
from mrip.backends.host import Host, Status
from mrip.backends.on_ray.cluster import connect, started_in_this_process
from mrip.backends.on_ray.files import TooMuchToSend, travelling
from mrip.backends.on_ray.fleet import Actors, Terms, on_node
from mrip.backends.placement import Placement, Watcher, thread_limits
from mrip.control.state import Progress, RunSpec
from mrip_engines.joining.addresses import ANY_HOST, is_loopback
from mrip_engines.loading.fingerprint import model_fingerprint
from mrip_engines.loading.model import Model
from mrip_engines.loading.parcel import Parcel
from mrip_protocol.errors import RunError

_STARTING_STEP_SECONDS = 0.03


def execute(
    specs: Sequence[RunSpec], models: Sequence[Model], placement: Placement, watcher: Watcher
) -> list[Progress]:
    fingerprints = {each.reference: model_fingerprint(each) for each in models if each.reference}
    cargo = pickle.dumps((Parcel.pack(models), fingerprints))
    with open_access(placement, models) as access:
        ray, own_cluster = connect(placement.address)
        try:
            with contextlib.closing(_Controller(ray, specs, access)) as controller:
                orders = _Orders(ray, controller, access.key, cargo)
                terms = _terms(ray, own_cluster, orders, models)
                with contextlib.closing(Actors(ray, placement.engines, terms, orders)) as actors:
                    actors.start()  # while the controller starts too
                    return drive(controller.advancing(actors), actors, watcher, access)
        except ray.exceptions.RayError as error:
            raise RunError(f"The controller was lost: {error}") from error


class RayHost(Host):
    def listen_too(self, bind: str) -> str:
        return self._server.listen(bind)


class _Controller:
    """It listens on loopback only, until an engine lands on another node."""

    def __init__(self, ray: ModuleType, specs: Sequence[RunSpec], access: Access) -> None:
        self._ray = ray
        here = on_node(ray.get_runtime_context().get_node_id())
        host = ray.remote(RayHost).options(num_cpus=0, scheduling_strategy=here)
        self._actor = host.remote(specs, access.key, admission=access.admission)
        self._status: Status | None = None
        self._for_other_nodes: str | None = None

    def advancing(self, actors: Actors) -> Callable[[float, str | Exception | None], Status]:
        def advance(seconds: float, ending: str | Exception | None) -> Status:
            if actors.are_starting():  # each waits for its orders, which it gets between steps
                seconds = min(seconds, _STARTING_STEP_SECONDS)
            status: Status = self._call(self._actor.advance, seconds, ending)
            actors.connected(status.engines)
            self._status = status
            return status

        return advance

    def address(self, same_node: bool) -> str:
        assert self._status
        if same_node:
            return self._status.address
        self._for_other_nodes = self._for_other_nodes or self._open_up(self._status.listening)
        return self._for_other_nodes

    def close(self) -> None:
        self._ray.kill(self._actor)

    def _open_up(self, listening: str | None) -> str:
        node = self._ray.util.get_node_ip_address()
        node = f"[{node}]" if ":" in node else node
        if listening and not is_loopback(listening):  # a port that a firewall may know
            host, _, port = listening.rpartition(":")
            return f"{node}:{port}" if host in ANY_HOST else listening
        return str(self._call(self._actor.listen_too, f"{node}:0"))

    def _call(self, method: Any, *arguments: object) -> Any:
        try:
            return self._ray.get(method.remote(*arguments))
        except self._ray.exceptions.RayTaskError as error:
            raise error.cause from None


class _Orders:
    """The arguments of `RayEngine.serve`. Ray sends a parcel to each node once."""

    def __init__(self, ray: ModuleType, controller: _Controller, key: str, cargo: bytes) -> None:
        self.node = ray.get_runtime_context().get_node_id()
        self._ray, self._controller, self._key = ray, controller, key
        self._directory = os.getcwd()
        self._near = self._far = ray.put(cargo)

    def for_other_nodes(self, parcel: Parcel) -> None:
        self._far = self._ray.put(pickle.dumps((parcel, {})))

    def __call__(self, node: str) -> tuple[Any, ...]:
        address = self._controller.address(node == self.node)
        if node == self.node:
            return address, self._key, self._near, self._directory
        return address, self._key, self._far, None


def _terms(ray: ModuleType, own_cluster: bool, orders: _Orders, models: Sequence[Model]) -> Terms:
    # A cluster of this process may be older than the caller's present environment.
    environment = os.environ | thread_limits() if started_in_this_process(ray) else None
    if own_cluster:  # nobody else uses it, so more engines than CPUs simply share them
        return Terms(environment, {"num_cpus": 0})
    options = {
        "num_cpus": 1,
        "scheduling_strategy": "SPREAD",
        "runtime_env": {"env_vars": thread_limits()},
    }
    try:
        # Now, though no other node may be there yet: one that joins must not get a later edit.
        orders.for_other_nodes(travelling(models))
    except TooMuchToSend as error:
        others = [node for node in ray.nodes() if node["Alive"] and node["NodeID"] != orders.node]
        if others or not ray.cluster_resources().get("CPU"):
            raise
        options["scheduling_strategy"] = on_node(orders.node)
        return Terms(environment, options, orders.node, f"Engines stay on this node. {error}")
    return Terms(environment, options)
