"""The built-in models. Finding and building one loads neither Numba nor SciPy."""

from collections.abc import Callable
from functools import partial

from mrip_engines.models.autoregression import ar1
from mrip_engines.models.inventory import inventory
from mrip_engines.models.markov import markov
from mrip_engines.models.network.instances import central_server, cyclic, interactive, network_file
from mrip_engines.models.queues import ggs, mg1, mm1
from mrip_engines.models.system import System

__all__ = ["NAMES", "System", "find"]

_BUILDERS: dict[str, Callable[..., System]] = {
    "mm1": mm1,
    "mg1": mg1,
    "ggs": ggs,
    "markov": markov,
    "inventory": inventory,
    "cyclic": cyclic,
    "central-server": central_server,
    "interactive": interactive,
    "ar1": ar1,
}
NAMES: tuple[str, ...] = tuple(_BUILDERS)


def find(name: str) -> Callable[..., System] | None:
    """What builds the named model or network file from its parameters; None for other names."""
    if name.lower().endswith(".toml"):
        return partial(network_file, name)
    return _BUILDERS.get(name)
