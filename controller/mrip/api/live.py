"""What `mrip status`, `mrip add` and `mrip stop` do."""

from mrip import values
from mrip.backends.remote import request
from mrip.reports.status import LiveRun
from mrip.results.result import Result
from mrip_engines.joining.client import Place
from mrip_protocol.limits import MAX_ENGINES
from mrip_protocol.requests import Add, Ask, Halt


def status(run: Place | None = None, *, key_file: Place | None = None) -> LiveRun:
    """The estimate so far of a run that is going on, as `.result`, and its `.connected` engines.

    Args:
        run: its directory, or its HOST:PORT with a `key_file`. By default, the one live run under
            mrip-runs/.
    """
    return request(Ask(), run, key_file)


def add(engines: int | str, run: Place | None = None, *, key_file: Place | None = None) -> None:
    """Have a live run's backend start more engines. `run` is as for `status`."""
    request(Add(values.whole("engines", engines, most=MAX_ENGINES)), run, key_file)


def stop(run: Place | None = None, *, key_file: Place | None = None) -> Result:
    """End a live run, and return its estimate. It can be resumed. `run` is as for `status`."""
    return request(Halt(), run, key_file).result
