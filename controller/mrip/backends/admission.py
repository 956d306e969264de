"""Decides whether an engine may join, by the model that it says it has."""

from dataclasses import dataclass

from mrip.control.state import RunSpec
from mrip_engines.joining.identity import model_difference, params_difference, releases_difference
from mrip_protocol.messages import Hello, Identity


@dataclass
class Admission:
    """It goes from the caller to the host, which may be in another process."""

    listen: str | None = None  # where strangers may connect, besides the backend's own address
    model: Identity | None = None  # None: only the backend's engines may join
    external: bool = False  # the backend has no model to start engines with
    settled: bool = True  # False: the first engine says what the model is

    def consider(self, hello: Hello, spec: RunSpec) -> str | None:
        """Why the engine may not join, or None if it may."""
        if hello.model is None:
            return "it does not say which model it has." if self.external else None
        if self.model is None:
            return "this command runs several models, so only its own engines may work for it."
        if hello.own_loop and spec.settings.method not in (None, "regenerative"):
            return (
                f"it owns its loop, so it can only mark cycles, but the run has --method "
                f"{spec.settings.method}. Give mrip.connect a model, or leave --method out."
            )
        if self.settled:
            if reason := model_difference(self.model, hello.model):
                hint = " For a program that owns its loop, start the run as `mrip run external`."
                return reason + hint * (hello.own_loop and not self.external)
            return params_difference(self.model, hello.model)
        if self.model.params and (reason := params_difference(self.model, hello.model)):
            return reason
        self.model, self.settled = hello.model, True
        return None

    def warning(self, hello: Hello) -> str | None:
        """About an engine that may join."""
        if not (self.model and hello.model):
            return None
        return (other := releases_difference(self.model, hello.model)) and (
            f"Engine {hello.name} has {other}, so this seed may not give the same digits again. "
            "Install the same releases everywhere."
        )
