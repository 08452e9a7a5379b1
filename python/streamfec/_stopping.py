"""Stopping a flowgraph without losing the tail."""

from __future__ import annotations

import time
from typing import Any

from gnuradio import gr

from gr_streamfec._checks import real
from gr_streamfec.link.ends import ReceivingEnd, SendingEnd

from ._block import HierBlock
from ._ends import EndBlock


def drain_on_stop(flowgraph: Any, *blocks: Any, grace: float = 0.5) -> None:
    """Have `flowgraph.stop()` first let these PDU or tagged-stream encoders and decoders finish.

    GNU Radio stops all blocks at once, so what one sends at that moment reaches no one. With this, encoders
    close and send their fillers, and then decoders release what they hold; a step that sent anything gets
    `grace` seconds to arrive. Companion's flowgraphs call it themselves. In a hierarchical block it does
    nothing.
    """
    grace = real("grace", grace)
    cores = [block._core if isinstance(block, HierBlock) else block for block in blocks]
    for core in cores:
        if not isinstance(core, EndBlock):
            raise TypeError(f"blocks must be encoders or decoders, not {core!r}")
    if isinstance(flowgraph, gr.top_block):
        if not isinstance(flowgraph.stop, _DrainingStop):
            flowgraph.stop = _DrainingStop(flowgraph.stop)
        flowgraph.stop.blocks += cores
        flowgraph.stop.grace = grace


class _DrainingStop:
    def __init__(self, stop: Any) -> None:
        self._stop = stop
        self.blocks: list[EndBlock] = []
        self.grace = 0.0

    def __call__(self) -> None:
        for kind in (SendingEnd, ReceivingEnd):
            sent = [block.wind_down() for block in self.blocks if isinstance(block.end, kind)]
            time.sleep(self.grace * any(sent))
        self._stop()
