"""Every speed figure, side by side in one run: `python benchmarks/speed.py [PART ...]`.

Run it on an idle machine, with the development extra installed. STREAMFEC_KERNEL picks the path.
"""

from __future__ import annotations

import argparse
import time
from collections.abc import Iterator
from functools import partial

import large
import numpy as np
import packets
import parity
import startup
from tables import table

from gr_streamfec import Code, design, kernel
from gr_streamfec.analysis import simulate
from gr_streamfec.codes import FAMILIES
from gr_streamfec.link import frame_size
from gr_streamfec.loss import Independent

SIZES, LOSSES = (40, 300, 1250), (0.0, 0.05, 0.2)


def _us(seconds: float) -> str:
    return f"{seconds * 1e6:.{2 if seconds < 1e-5 else 0}f}"


def targets() -> None:
    code = design(11, 5, 2)
    trials = {
        "ours": packets.ours(code, 1250, 0.05, 6400),
        "zfec": packets.with_zfec(1250, 0.05, 6400),
        "raptorq": packets.with_raptorq(1250, 0.05, 6400),
    }
    ours, zfec, raptorq = times = list(packets.best_of(trials, 15).values())
    both = [each.encode + each.decode for each in times]
    table(
        "Microseconds a packet: 1,250 bytes, deadline 11, burst 5, isolated 2",
        ["", "streamfec", "zfec", "raptorq", "times zfec's speed", "target"],
        [
            [
                "Encode",
                *(_us(each.encode) for each in (ours, zfec, raptorq)),
                f"{zfec.encode / ours.encode:.1f}",
                4,
            ],
            ["Encode and decode, 5% loss", *map(_us, both), f"{both[1] / both[0]:.1f}", 1.5],
        ],
    )
    _paths(code)
    alone = parity.measure(code, 1250)
    rows = [[name, _us(each), f"{each / alone['ISA-L']:.2f}"] for name, each in alone.items()]
    table("Parity alone (target: at most 2)", ["", "microseconds", "times ISA-L's time"], rows)


def _paths(code: Code) -> None:
    """The calls that the blocks and the tunnel make, and buffers other than bytes."""
    ours, size = partial(packets.ours, code, 1250, 0.05, 6400), frame_size(code, 1250)
    sending = {
        "`split`": ours(method="split"),
        "`split` with `max_frame`": ours(method="split", max_frame=size),
        "`encode` with `frame_size`": ours(frame_size=size),
    }
    buffers = {"bytes": bytes, "bytearray": bytearray, "memoryview": memoryview}
    receiving = {name: ours(buffer=buffer) for name, buffer in buffers.items()}
    receiving["NumPy array"] = ours(buffer=partial(np.frombuffer, dtype=np.uint8))
    times = packets.best_of({**sending, **receiving, "zfec": packets.with_zfec(1250, 0.05, 6400)}, 15)
    rows = [
        [name, _us(times[name].encode), f"{times['zfec'].encode / times[name].encode:.1f}"]
        for name in sending
    ]
    table("Encoding (target: 4 times zfec's speed)", ["", "microseconds", "times zfec's speed"], rows)
    rows = [[name, _us(times[name].decode)] for name in receiving]
    table("Decoding at 5% loss", ["frames given as", "microseconds"], rows)


def _family_code(family: str) -> Code:
    """At deadline 11, burst 5 and isolated 2, or the nearest promise for which the family exists."""
    return design(11, 4 if family == "krishnan-a" else 5, 1 if family == "ms" else 2, family)


def families() -> None:
    codes = {family: _family_code(family) for family in FAMILIES if family != "auto"}
    for size in SIZES:
        columns = []
        for loss in LOSSES:
            trials = {name: packets.ours(code, size, loss, 1920) for name, code in codes.items()}
            trials["zfec"] = packets.with_zfec(size, loss, 1920)
            trials["raptorq"] = packets.with_raptorq(size, loss, 1920)
            columns.append(packets.best_of(trials, 4))
        rows = [
            [
                name,
                f"{float(codes[name].rate) if name in codes else packets.SOURCES / packets.LENGTH:.2f}",
                _us(min(each[name].encode for each in columns)),
                *(f"{_us(each[name].decode)} ({each[name].worst * 1e6:.0f})" for each in columns),
            ]
            for name in columns[0]
        ]
        header = ["", "rate", "encode", *(f"decode, {loss:.0%} loss" for loss in LOSSES)]
        table(f"{size:,} bytes: mean microseconds a packet (and the slowest call)", header, rows)


def large_codes() -> None:
    def rows() -> Iterator[list[str]]:
        for family, *promise in large.CODES:
            each = large.measure(family, *promise)
            figures = f"{each['build']:.1f}", f"{each['burst'] * 1e3:.1f}", f"{each['megabytes']:.0f}"
            yield [family, ", ".join(map(str, promise)), *figures]

    header = ["family", "T, B, N", "build, s", "burst, ms", "memory, MB"]
    table("Large codes (targets: 5 s; for the convolutional ones, 100 ms and 200 MB)", header, rows())


def starting() -> None:
    header = ["", "first start, s", "later starts, s", "memory, MB"]
    table("Starting (targets: 3 times the bare import's time, and 60 MB)", header, startup.rows())


def simulator() -> None:
    code, start = design(12, 5, 2), time.process_time()
    simulate(code, Independent(0.01), 10**8)
    print(
        f"\nSimulating 10^8 packets at 1% loss, deadline 12: {time.process_time() - start:.1f} s (target: 60)"
    )


def gnu_radio() -> None:
    import blocks

    rows = [
        [
            each["name"],
            f"{each['per_second']:,.0f}",
            f"{each['baseline_per_second']:,.0f}",
            f"{each['ratio']:.2f}",
            each["target"],
        ]
        for each in blocks.measure()
    ]
    table("GNU Radio blocks", ["", "packets a second", "idle block", "ratio", "target"], rows)


PARTS = {
    "targets": targets,
    "families": families,
    "large": large_codes,
    "start": starting,
    "simulator": simulator,
    "blocks": gnu_radio,
}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; by default all")
    chosen = parser.parse_args().parts or list(PARTS)
    if unknown := set(chosen) - set(PARTS):
        parser.error(f"there is no part {min(unknown)}")
    print(f"Kernel: {kernel.NAME}")
    for part in chosen:
        PARTS[part]()
