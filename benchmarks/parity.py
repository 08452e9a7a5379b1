"""The kernel's parity alone, on each path, beside ISA-L's Reed-Solomon (12, 8). Needs gcc and libisal-dev."""

from __future__ import annotations

import ctypes
import subprocess
import tempfile
from pathlib import Path

from gr_streamfec import Code, kernel
from gr_streamfec.codes.code import sparse

_HERE = Path(__file__).resolve().parent
_KERNEL = _HERE.parent / "gr_streamfec" / "kernel" / "c"
_PACKETS, _ROUNDS = 100_000, 7


def measure(code: Code, size: int) -> dict[str, float]:
    """Seconds a packet, by path, and for `ISA-L`."""
    with tempfile.TemporaryDirectory() as folder:
        sources = [_HERE / "parity.c", _KERNEL / "window.c", *_KERNEL.glob("paths*.c")]
        flags = ["-O3", "-std=c11", "-shared", "-fPIC", "-Wl,-Bsymbolic", f"-I{_KERNEL}"]
        subprocess.run(["gcc", *flags, *sources, "-lisal", "-o", f"{folder}/parity.so"], check=True)
        library = ctypes.CDLL(f"{folder}/parity.so")
    library.time_kernel.restype = library.time_isal.restype = ctypes.c_double
    table = sparse(code).table
    best: dict[str, float] = {}
    for _ in range(_ROUNDS):
        times = {"ISA-L": library.time_isal(size, _PACKETS)}
        for path in kernel.AVAILABLE[:-1]:
            times[path] = library.time_kernel(
                path.encode(), table.tobytes(), len(table), code.symbols, size, _PACKETS
            )
        best = {name: min(time, best.get(name, time)) for name, time in times.items()}
    return best
