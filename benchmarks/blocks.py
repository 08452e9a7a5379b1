"""Packets a second through the GNU Radio blocks, beside Python blocks that do no coding.

The baseline for a PDU block turns each PDU into bytes and back and passes it on; for a sync block it copies.
Each block runs alone, on messages that are already queued or on items from a file in the page cache. Runs
alternate with the baseline's, and the best of each counts.
"""

from __future__ import annotations

import random
import tempfile
import time
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr, streamfec

from gr_streamfec import Encoder, design
from gr_streamfec.loss import parse_model

SIZE = 1250
MESSAGES = 8000
ITEMS = 60_000
RUNS = 5
IN, OUT = pmt.intern("in"), pmt.intern("out")


def to_pdu(data: bytes, metadata: Any = pmt.PMT_NIL) -> Any:
    return pmt.cons(
        metadata, pmt.deserialize_str(b"\x0a\x00" + len(data).to_bytes(4, "big") + b"\x01\x00" + data)
    )


class Convert(gr.sync_block):
    def __init__(self) -> None:
        super().__init__("convert", None, None)
        self.message_port_register_in(IN)
        self.message_port_register_out(OUT)
        self.set_msg_handler(IN, self.convert)

    def convert(self, message: Any) -> None:
        if pmt.is_pdu(message) and pmt.is_u8vector(vector := pmt.cdr(message)):
            self.message_port_pub(OUT, to_pdu(pmt.serialize_str(vector)[8:], pmt.car(message)))


class Copy(gr.sync_block):
    def __init__(self, size: int) -> None:
        super().__init__("copy", [(np.uint8, size)], [(np.uint8, size)])

    def work(self, inputs: list[Any], outputs: list[Any]) -> int:
        outputs[0][:] = inputs[0]
        return len(outputs[0])


def per_second(flowgraph: Any, count: int, finished: Callable[[], bool] | None = None) -> float:
    began = time.perf_counter()
    flowgraph.start()
    while finished and not finished():
        time.sleep(0.002)
    if finished is None:
        flowgraph.wait()
    elapsed = time.perf_counter() - began
    flowgraph.stop()
    flowgraph.wait()
    return count / elapsed


def messages_per_second(block: Any, messages: list[Any]) -> float:
    flowgraph = gr.top_block()
    flowgraph.msg_connect(block, "out", blocks.message_debug(), "store")
    for message in messages:
        block.to_basic_block()._post(IN, message)
    return per_second(flowgraph, len(messages), lambda: block.empty_p(IN))


def items_per_second(block: Any, items: np.ndarray) -> float:
    flowgraph = gr.top_block()
    with tempfile.NamedTemporaryFile() as file:
        items.tofile(file.name)
        source = blocks.file_source(items.shape[1], file.name)
        flowgraph.connect(source, block, blocks.null_sink(block.output_signature().sizeof_stream_item(0)))
        return per_second(flowgraph, len(items))


def measure() -> list[dict[str, Any]]:
    gr.logging().set_default_level(gr.log_levels.err)  # each vector buffer would warn about its alignment
    code = design(11, 5, 2)
    size = streamfec.frame_size(code, SIZE)
    generator, encoder = random.Random(0), Encoder(code, frame_size=size)
    packets = [generator.randbytes(SIZE) for _ in range(ITEMS)]
    frames = [encoder.encode(packet) for packet in packets]
    lost = parse_model("independent:0.05").sample(ITEMS)

    def array(rows: list[bytes]) -> np.ndarray:
        return np.frombuffer(b"".join(rows), np.uint8).reshape(len(rows), -1)

    packet_pdus, frame_pdus = ([to_pdu(row) for row in rows[:MESSAGES]] for rows in (packets, frames))
    lossy_pdus = [message for message, gone in zip(frame_pdus, lost, strict=False) if not gone]
    cases = [
        ("PDU encoder", lambda: streamfec.pdu_encoder(code, idle=0), packet_pdus),
        ("PDU decoder", lambda: streamfec.pdu_decoder(code), frame_pdus),
        ("PDU decoder, 5% loss", lambda: streamfec.pdu_decoder(code), lossy_pdus),
        ("Sync encoder", lambda: streamfec.sync_encoder(code, SIZE), array(packets)),
        ("Sync decoder", lambda: streamfec.sync_decoder(code, SIZE), array(frames)),
        ("Sync decoder, 5% loss", lambda: streamfec.sync_decoder(code, SIZE), array(frames) * ~lost[:, None]),
    ]
    results = []
    for name, make, data in cases:
        sync = isinstance(data, np.ndarray)
        rate = items_per_second if sync else messages_per_second
        runs = [
            (rate(make(), data), rate(Copy(data.shape[1]) if sync else Convert(), data)) for _ in range(RUNS)
        ]
        ours, baseline = map(max, zip(*runs, strict=True))
        results.append(
            {
                "name": name,
                "per_second": ours,
                "baseline_per_second": baseline,
                "ratio": ours / baseline,
                "target": 0.6 if sync else 0.8,
            }
        )
    return results


if __name__ == "__main__":
    for row in measure():
        print(
            f"{row['name']:<24}{row['per_second']:>10,.0f}/s   baseline{row['baseline_per_second']:>10,.0f}/s"
            f"   ratio {row['ratio']:.2f}   target {row['target']}"
        )
