"""Imports go one way."""

import ast

import pytest

from support import ROOT

# A layer may import those before it, and itself.
LAYERS = [
    "mrip_protocol",
    "mrip_engines",
    "mrip.values mrip.settings mrip.options",
    "mrip.results",
    "mrip.analysis",
    "mrip.control",
    "mrip.reports mrip.backends mrip.storage",
    "mrip.recorded mrip.laboratory",
    "mrip.api",
    "mrip.akaroa mrip.cli mrip.__main__",
]
RANKS = {prefix: rank for rank, layer in enumerate(LAYERS) for prefix in layer.split()}
SOURCES = {
    ".".join(path.relative_to(ROOT / folder).with_suffix("").parts): path
    for folder in ("protocol", "engines", "controller")
    for path in (ROOT / folder).rglob("*.py")
}


def rank(module):
    parts = module.split(".")
    return RANKS.get(parts[0], RANKS.get(".".join(parts[:2])))


def imported(nodes):
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(module, *, anywhere):
    tree = ast.parse(SOURCES[module].read_text(encoding="utf-8"))
    return list(imported(ast.walk(tree) if anywhere else tree.body))


def test_every_module_is_in_a_layer():
    assert [module for module in SOURCES if rank(module) is None] == ["mrip.__init__"]


def test_no_module_imports_a_later_layer():
    # A result's methods load their reports when they are called, which is the one way back.
    backwards = [
        (module, name)
        for module in SOURCES
        if rank(module) is not None
        for name in imports(module, anywhere=rank(module) != RANKS["mrip.results"])
        if (rank(name) or 0) > rank(module)
    ]
    assert backwards == []


@pytest.mark.parametrize(
    ("prefixes", "forbidden"),
    [
        (("mrip_protocol", "mrip_engines.joining", "mrip_engines.recording"), {"numba", "ray"}),
        (("mrip.analysis", "mrip.control"), {"ray", "socket", "threading", "time", "zmq"}),
    ],
)
def test_what_engines_and_the_state_machine_do_without(prefixes, forbidden):
    modules = [module for module in SOURCES if module.startswith(prefixes)]
    assert modules
    for module in modules:
        assert not forbidden & {name.split(".")[0] for name in imports(module, anywhere=True)}, (
            module
        )
