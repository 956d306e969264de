"""`mrip models`."""

import inspect
import json
import re
import shutil
import textwrap
from collections.abc import Iterable
from typing import Annotated, Any

import typer

from mrip.cli.options import JsonFlag, keywords, run_options
from mrip_protocol.errors import UsageError


@run_options(only=["params"])
def models(
    name: Annotated[
        str | None, typer.Argument(metavar="NAME", help="A built-in model or a network file.")
    ] = None,
    as_json: JsonFlag = False,
    **options: Any,
) -> None:
    """List the built-in models, or show one's parameters, metrics and exact answers."""
    from mrip_engines.models import NAMES

    params = keywords(options).get("params", {})
    if params and name is None:
        raise UsageError("Name the model that -p is for, as in `mrip models mm1 -p load=0.8`.")
    found = [_describe(each, params) for each in ([name] if name else NAMES)]
    if as_json:
        print(json.dumps({"format": 1, "models": found}, indent=2, allow_nan=False))
    else:
        print(_page(found[0]) if name else _listing(found))


def _describe(name: str, params: dict[str, Any]) -> dict[str, Any]:
    """A builder's docstring is a summary, then a `name: meaning` entry for each parameter."""
    from mrip_engines.loading.model import resolve_model
    from mrip_engines.loading.sources import suggest
    from mrip_engines.models import NAMES, find

    build = find(name)
    if build is None:
        raise UsageError(
            f"There is no built-in model {name}.{suggest(name, NAMES)} `mrip models` lists them."
        )
    system = resolve_model(name, params).system
    assert system is not None
    try:
        truth = system.truth()
    except UsageError:
        truth = {}
    summary, _, entries = (inspect.getdoc(getattr(build, "func", build)) or "").partition("\n\n")
    meanings = dict(re.findall(r"(\w+): (.*)", re.sub(r"\n +", " ", entries)))
    return {
        "name": name,
        "summary": summary,
        "params": {
            key: {
                "value": params.get(key, each.default),
                "default": each.default,
                "meaning": meanings.get(key, ""),
            }
            for key, each in inspect.signature(build).parameters.items()
        },
        "metrics": {
            metric: {
                "truth": truth.get(metric),
                "waited_for": metric in (system.waits_for or system.metrics),
            }
            for metric in system.metrics
        },
    }


def _listing(found: list[dict[str, Any]]) -> str:
    rows = []
    for model in found:
        rows.append((model["name"], model["summary"]))
        rows.append(("", f"  parameters: {', '.join(model['params']) or 'none'}"))
        rows.append(("", f"  metrics: {', '.join(model['metrics'])}"))
    rows.append(("FILE.toml", "A queueing network of your own."))
    return f"{_columns(rows)}\n\nFor more about one: mrip models NAME [-p NAME=VALUE]..."


def _page(model: dict[str, Any]) -> str:
    parts = [f"{model['name']}: {model['summary']}"]
    if model["params"]:
        rows = (
            (f"  {_setting(key, each['value'])}", each["meaning"])
            for key, each in model["params"].items()
        )
        parts.append(f"Parameters\n{_columns(rows)}")
    rows = (
        (
            f"  {metric}",
            ("not known" if each["truth"] is None else f"{each['truth']:.7g}").ljust(12)
            + ("" if each["waited_for"] else "reported, not waited for"),
        )
        for metric, each in model["metrics"].items()
    )
    parts.append(f"Metrics, with their exact values\n{_columns(rows)}")
    return "\n\n".join(parts)


def _setting(key: str, value: object) -> str:
    if value is None:
        return key
    text = value if isinstance(value, str) else json.dumps(value)
    return f"{key}={text if len(text) <= 24 else text[:21] + '...'}"


def _columns(rows: Iterable[tuple[str, str]]) -> str:
    rows = list(rows)
    indent = max(len(label) for label, _ in rows) + 2
    width = max(shutil.get_terminal_size((100, 24)).columns, indent + 30)
    return "\n".join(
        textwrap.fill(label.ljust(indent) + text, width, subsequent_indent=" " * (indent + 2))
        for label, text in rows
    )
