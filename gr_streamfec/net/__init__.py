"""UDP and ZeroMQ endpoints, and the loss relay between them. Needs no GNU Radio."""

from gr_streamfec.net.relay import Relay

__all__ = ["Relay"]
