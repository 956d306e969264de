"""From a network file, or the table that one holds, to a network and its regeneration state."""

import math
import re
import tomllib
from collections.abc import Iterable

from mrip_engines.models import checks
from mrip_engines.models.distributions import Distribution, Family, parse
from mrip_engines.models.network.description import (
    EXIT,
    FIRST_COME,
    INFINITE_SERVER,
    KINDS,
    CustomerClass,
    Network,
    Station,
)
from mrip_engines.models.network.regeneration import State, given_state, likely_state
from mrip_engines.text import read_text
from mrip_protocol.errors import UsageError

Table = dict[str, object]


def read_toml(path: str) -> Table:
    text = read_text(path)
    try:
        return tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().split("\n")[-1]
        raise UsageError(
            f"{path} is not valid TOML: {error}. Correct this line: {line.strip()}"
        ) from None


def read_table(table: Table) -> tuple[Network, State]:
    _table("the file", table, ("classes", "stations", "regeneration"))
    classes, stations = _section(table, "classes"), _section(table, "stations")
    if shared := classes.keys() & stations.keys():
        raise UsageError(f"{min(shared)} names both a class and a station. Rename one of them.")
    network = Network(
        [_station(name, value, classes, stations) for name, value in stations.items()],
        [_class(name, value, stations) for name, value in classes.items()],
    )
    if "regeneration" not in table:
        return network, likely_state(network)
    counts = {}
    for station, value in _table("[regeneration]", table["regeneration"], stations).items():
        what = f"the regeneration state of station {station}"
        if len(classes) == 1 and not isinstance(value, dict):
            value = dict.fromkeys(classes, value)
        for group, count in _table(what, value or {}, classes).items():
            counts[station, group] = checks.whole(f"The count in {what}", count, low=0)
    return network, given_state(network, counts)


def _table(what: str, value: object, keys: Iterable[str]) -> Table:
    if not isinstance(value, dict):
        raise UsageError(f"Write {what} as a table with keys among {', '.join(keys)}.")
    for key in value:
        checks.known(f"key in {what}", key, keys)
    return value


def _section(table: Table, key: str) -> Table:
    section = table.get(key)
    if not isinstance(section, dict) or not section:
        raise UsageError(f"A network needs at least one [{key}.NAME] section.")
    for name in section:
        if name == EXIT or not re.fullmatch(r"[\w-]+", name):
            raise UsageError(
                f"Rename {name!r} among the {key}: a name is made of letters, digits, _ and -, "
                f"and is not {EXIT}."
            )
    return section


def _class(name: str, value: object, stations: Table) -> CustomerClass:
    what = f"class {name}"
    table = _table(what, value, ("arrival_rate", "entry", "customers", "home"))
    if table.keys() == {"arrival_rate", "entry"}:
        rate = checks.positive(f"The arrival_rate of {what}", table["arrival_rate"])
        return CustomerClass(name, _route(f"the entry of {what}", table["entry"], stations), rate)
    if table.keys() == {"customers", "home"}:
        home = checks.known(f"home of {what}", table["home"], stations)
        count = checks.whole(f"The number of customers of {what}", table["customers"])
        return CustomerClass(name, {home: 1.0}, customers=count)
    raise UsageError(
        f"Give {what} either arrival_rate and entry (an open class) or customers and home "
        "(a closed class)."
    )


def _station(name: str, value: object, classes: Table, stations: Table) -> Station:
    what = f"station {name}"
    table = _table(what, value, ("kind", "servers", "service", "routing"))
    kind = checks.known(f"kind of {what}", table.get("kind", FIRST_COME), KINDS)
    servers: float = checks.whole(f"The number of servers of {what}", table.get("servers", 1))
    if kind == INFINITE_SERVER:
        if "servers" in table:
            raise UsageError(f"Station {name} is {INFINITE_SERVER}. Leave out its servers.")
        servers = math.inf
    for key, example in ("service", "exponential(1)"), ("routing", EXIT):
        if key not in table:
            raise UsageError(f'Station {name} has no {key}. Add a line like {key} = "{example}".')

    service, routing = table["service"], table["routing"]
    if not isinstance(service, dict):
        service = dict.fromkeys(classes, service)
    services = {
        group: _service(f"The service of {what}", text)
        for group, text in _table(f"the service of {what}", service, classes).items()
    }
    targets = [*stations, EXIT]
    if isinstance(routing, dict) and routing.keys() & classes.keys():
        routes = {
            group: _route(f"the routing of class {group} at {what}", route, targets)
            for group, route in _table(f"the routing by class of {what}", routing, classes).items()
        }
    else:
        routes = dict.fromkeys(classes, _route(f"the routing of {what}", routing, targets))
    return Station(name, kind, servers, services, routes)


def _service(what: str, text: object) -> Distribution:
    if isinstance(text, int | float):
        raise UsageError(
            f'{what} is a bare number. Write "exponential({text})" for a mean, or '
            f'"exponential(rate={text})" for a rate.'
        )
    service = parse(what, text)
    if service.family is not Family.STAGES:
        raise UsageError(
            f"{what} is {text!r}, but a network regenerates only with exponential stages. Use "
            "exponential, erlang (nearly constant with many stages), hyperexponential or coxian."
        )
    return service


def _route(what: str, value: object, targets: Iterable[str]) -> dict[str, float]:
    if not isinstance(value, dict):
        return {checks.known(f"station in {what}", value, targets): 1.0}
    names = [checks.known(f"station in {what}", name, targets) for name in value]
    chances = checks.probabilities(what, value.values())
    return {name: p for name, p in zip(names, chances, strict=True) if p}
