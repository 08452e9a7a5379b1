"""Blocks that lose frames on purpose. Each takes a loss model, or its text as `--loss` takes it."""

from __future__ import annotations

from typing import Any

import numpy as np

from gr_streamfec._checks import whole
from gr_streamfec.loss import LossModel, parse_model
from gr_streamfec.net import Relay
from gr_streamfec.net.relay import LISTEN, TO

from ._block import IN, MAX_QUEUE, OUT, Block, Buffers, HierBlock
from ._pdu import Pmt
from ._sync import vectors

Loss = LossModel | str


def _model(loss: Loss) -> LossModel:
    if isinstance(loss, str):
        return parse_model(loss)
    if not isinstance(loss, LossModel):
        raise TypeError(f"loss must be a loss model, or text such as 'independent:0.05', not {loss!r}")
    return loss


class _Losing(Block):
    def __init__(self, name: str, loss: Loss, signature: object = None) -> None:
        super().__init__(name, signature, signature)
        self._counts.update(received=0, dropped=0)
        self.set_loss(loss)

    def set_loss(self, loss: Loss) -> None:
        """Follow another model, from its first slot."""
        self._lost = iter(_model(loss))


class pdu_loss(_Losing):
    """PDUs on `in`; on `out`, those that the model does not lose."""

    def __init__(self, loss: Loss, *, max_queue: int = MAX_QUEUE) -> None:
        super().__init__("pdu_loss", loss)
        self._add_pdu_ports(max_queue)

    def _on_pdu(self, metadata: Pmt, data: bytes) -> None:
        self._counts["received"] += 1
        if next(self._lost):
            self._counts["dropped"] += 1
        else:
            self._emit(metadata, data)


class sync_loss(_Losing):
    """Vectors of `frame_size` bytes in and out. One that the model loses becomes zeros: an erasure."""

    def __init__(self, loss: Loss, frame_size: int) -> None:
        super().__init__("sync_loss", loss, vectors(whole("frame_size", frame_size, 1)))

    def work(self, inputs: Buffers, outputs: Buffers) -> int:
        lost = np.fromiter(self._lost, np.bool_, len(outputs[0]))
        outputs[0][:] = inputs[0]
        outputs[0][lost] = 0
        with self._lock:
            self._counts.update(received=len(lost), dropped=int(lost.sum()))
        return len(lost)


class _Relaying(Block):
    def __init__(self, relay: Relay) -> None:
        super().__init__("zmq_loss")
        self.gateway.message_port_register_in(IN)
        self.gateway.message_port_register_out(OUT)
        self._relay = relay
        relay.start()  # now, so that an address in use is an error where it can be caught
        self._open = True

    def start(self) -> bool:
        try:
            if not self._open:
                self._relay.start()
                self._open = True
        except OSError as error:
            self._log.warn(f"{self._label}: cannot start again: {error}")
        return super().start()

    def stop(self) -> bool:
        self._relay.stop()
        self._open = False
        return super().stop()

    def _counters(self) -> dict[str, Any]:
        return dict(self._relay.stats)


class zmq_loss(HierBlock):
    """A lossy relay from a ZeroMQ message sink to a source, as `streamfec channel` is.

    `listen` connects a PULL socket and `to` binds a PUSH socket; `sub+tcp://...` and `pub+tcp://...` choose
    PUB/SUB. Add it to a flowgraph with `flowgraph.connect(block)`.
    """

    def __init__(self, loss: Loss, listen: str = LISTEN, to: str = TO, *, verbose: bool = False) -> None:
        self._relay = Relay(listen, to, _model(loss))
        core = _Relaying(self._relay)
        core.verbose = verbose
        super().__init__(core, 0, 0)
        self.msg_connect(core, "out", core, "in")  # carries nothing: GNU Radio runs only connected blocks

    def addresses(self) -> tuple[str, str]:
        """Where it listens and where it sends, with the port filled in where that was given as 0."""
        return self._relay.addresses

    def set_loss(self, loss: Loss) -> None:
        """Follow another model, from its first slot."""
        self._relay.set_loss(_model(loss))
