"""Endpoints, the loop that drives them, and the loss relay. Needs no GNU Radio."""

from gr_streamfec.net.relay import Relay

__all__ = ["Relay"]
