"""The run's key, and the two CURVE key pairs that follow from it."""

import hashlib
import secrets
from typing import Literal

import zmq
from zmq.utils import z85


def new_key() -> str:
    return secrets.token_hex(32)


def key_pair(key: str, role: Literal["controller", "engine"]) -> tuple[bytes, bytes]:
    """The public and secret CURVE keys of a role, in Z85."""
    secret: bytes = z85.encode(hashlib.sha256(f"mrip {role} {key}".encode()).digest())
    return zmq.curve_public(secret), secret
