"""Endpoints, the loop that drives them, and the loss relay. Needs no GNU Radio."""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gr_streamfec.net.relay import Relay

__all__ = ["Relay"]


def __getattr__(name: str) -> object:
    """The relay needs all the loss models, which a sender or a tunnel would otherwise start by importing."""
    if name != "Relay":
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return importlib.import_module(f"{__name__}.relay").Relay
