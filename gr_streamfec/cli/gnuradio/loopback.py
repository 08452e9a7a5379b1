"""The flowgraphs of `streamfec loopback`. Importing this module needs GNU Radio.

file -> encoder -> PUSH sink  ==>  ZeroMQ loss  ==>  PULL source -> decoder -> file
"""

from __future__ import annotations

import contextlib
import hashlib
import signal
import threading
import time
from collections.abc import Callable, Iterator
from typing import IO, Any

import click
import pmt
from gnuradio import gr, streamfec, zeromq
from gnuradio.streamfec import _pdu

from gr_streamfec import Code
from gr_streamfec.loss import LossModel

_IN = pmt.intern("in")
_IN_FLIGHT = 256  # packets; far fewer than any queue on the way holds
_PATIENCE = 120  # seconds without progress, after which the link is taken to have failed
_POLL_MS = 10


class _Sink(gr.sync_block):  # type: ignore[misc]
    """Writes the packets that it gets, and counts them."""

    def __init__(self, file: IO[bytes] | None) -> None:
        super().__init__("file", None, None)
        self.file = file
        self.digest = hashlib.sha256()
        self.packets = self.recovered = self.max_delay = 0
        self.error: OSError | None = None
        self.message_port_register_in(_IN)
        self.set_msg_handler(_IN, self.take)

    def take(self, message: Any) -> None:
        metadata, payload = _pdu.parse(message)
        marks = _pdu.entries(metadata)
        if pmt.to_bool(marks["recovered"]):
            self.recovered += 1
        self.max_delay = max(self.max_delay, pmt.to_long(marks["delay"]))
        self.digest.update(payload)
        try:
            if self.file is not None:
                self.file.write(payload)
        except OSError as error:
            self.error = error
        self.packets += 1


class _Link:
    def __init__(self, code: Code, loss: LossModel, output: IO[bytes] | None) -> None:
        self.encoder = streamfec.pdu_encoder(code, idle=0)
        push = zeromq.push_msg_sink("tcp://127.0.0.1:*", _POLL_MS)
        self.channel = streamfec.zmq_loss(loss, push.last_endpoint().rstrip("\0"), "tcp://127.0.0.1:0")
        pull = zeromq.pull_msg_source(self.channel.addresses()[1], _POLL_MS)
        self.decoder = streamfec.pdu_decoder(code, timeout=0, reorder_wait=0, from_start=True)
        self.sink = _Sink(output)

        self.flowgraphs = sender, channel, receiver = [gr.top_block(name) for name in ("tx", "link", "rx")]
        sender.msg_connect(self.encoder, "out", push, "in")
        channel.connect(self.channel)
        receiver.msg_connect(pull, "out", self.decoder, "in")
        receiver.msg_connect(self.decoder, "out", self.sink, "in")

    def in_flight(self, frames: int) -> int:
        """Of so many frames, those that are neither dropped nor decoded yet, plus packets not yet written."""
        decoded = self.decoder.stats()
        unwritten = decoded["delivered"] - self.sink.packets
        return int(frames - self.channel.stats()["dropped"] - decoded["frames"] + unwritten)

    def wait_for(self, ready: Callable[[], bool]) -> None:
        give_up = time.monotonic() + _PATIENCE
        while not ready():
            if self.decoder.gateway.nmsgs(_IN) or self.sink.nmsgs(_IN):  # a slow code, or a slow reader
                give_up = time.monotonic() + _PATIENCE
            if time.monotonic() > give_up:
                raise click.ClickException(f"the link has stalled: {self.channel.stats()}")
            time.sleep(0.002)
        if self.sink.error is not None:
            raise self.sink.error


def _finish(block: Any) -> None:
    block.to_basic_block()._post(pmt.intern("system"), pmt.cons(pmt.intern("done"), pmt.from_long(1)))


@contextlib.contextmanager
def _interruption() -> Iterator[threading.Event]:
    """An event that SIGINT or SIGTERM sets. A second signal ends the process."""
    asked, signals = threading.Event(), (signal.SIGINT, signal.SIGTERM)

    def note(*_: object) -> None:
        asked.set()
        for number in signals:
            signal.signal(number, signal.SIG_DFL)

    before = [signal.signal(number, note) for number in signals]
    try:
        yield asked
    finally:
        for number, handler in zip(signals, before, strict=True):
            signal.signal(number, handler)


def run(
    source: IO[bytes], output: IO[bytes] | None, code: Code, loss: LossModel, packet_size: int
) -> dict[str, Any]:
    """Send all of `source`, or what has been read when a signal comes, and say what became of it."""
    link = _Link(code, loss, output)
    sent, digest = 0, hashlib.sha256()
    with _interruption() as interrupted, contextlib.ExitStack() as running:
        for flowgraph in reversed(link.flowgraphs):
            flowgraph.start()
            running.callback(flowgraph.wait)
            running.callback(flowgraph.stop)
        while not interrupted.is_set() and (payload := source.read(packet_size)):
            link.encoder.to_basic_block()._post(_IN, _pdu.build(_pdu.NIL, payload))
            digest.update(payload)
            sent += 1
            if not sent % (_IN_FLIGHT // 2):
                link.wait_for(lambda: link.in_flight(sent) <= _IN_FLIGHT // 2)  # noqa: B023 - called at once
        link.wait_for(lambda: link.in_flight(sent) == 0)
        carried = link.channel.stats()  # so far no filler has gone out
        _finish(link.encoder)
        link.flowgraphs[0].wait()
        encoded = link.encoder.stats()
        link.wait_for(lambda: link.in_flight(encoded["frames"]) == 0)
        _finish(link.decoder)
        link.wait_for(link.sink.finished)
    return {
        "bytes": encoded["payload_bytes"],
        "sent": sent,
        "lost": carried["dropped"],
        **({"damaged": carried["damaged"]} if "damaged" in carried else {}),
        "recovered": link.sink.recovered,
        "unrecovered": sent - link.sink.packets,
        "max_delay": link.sink.max_delay,
        "overhead": encoded["frame_bytes"] / encoded["payload_bytes"] - 1 if sent else 0.0,
        "intact": link.sink.digest.digest() == digest.digest(),
        "interrupted": interrupted.is_set(),
    }
