"""Arithmetic, checksums and copies on buffers: the C extension, or NumPy. Not a public interface.

The modules in `reference` say what each function does. `STREAMFEC_KERNEL` forces a path by name.
"""

import os
import warnings

__all__ = [
    "AVAILABLE",
    "NAME",
    "History",
    "Pool",
    "Reader",
    "Solver",
    "Writer",
    "add_checks",
    "crc32c",
    "good_symbols",
    "inner_decode",
    "inner_encode",
    "pack",
    "parse",
    "strip_checks",
]

AVAILABLE: tuple[str, ...]
try:
    import gr_streamfec.kernel._native as _native
except ImportError:
    AVAILABLE = ("numpy",)
else:
    AVAILABLE = (*_native.paths(), "numpy")

_forced = os.environ.get("STREAMFEC_KERNEL", "").strip().lower()
NAME = _forced or AVAILABLE[0]
if NAME not in AVAILABLE:
    raise ValueError(f"STREAMFEC_KERNEL must be one of {', '.join(AVAILABLE)} on this machine, not {NAME!r}")

if NAME == "numpy":
    from gr_streamfec.kernel.reference.checked import add_checks, good_symbols, strip_checks
    from gr_streamfec.kernel.reference.inner import inner_decode, inner_encode
    from gr_streamfec.kernel.reference.pool import Pool
    from gr_streamfec.kernel.reference.solver import Solver
    from gr_streamfec.kernel.reference.stream import Reader, Writer
    from gr_streamfec.kernel.reference.window import History
    from gr_streamfec.kernel.reference.wire import crc32c, pack, parse

    if not _forced:
        warnings.warn(
            "gr-streamfec was installed without its C kernel and is using the much slower NumPy one. "
            "Install a C compiler and the Python headers (gcc, python3-dev), then reinstall.",
            RuntimeWarning,
            stacklevel=2,
        )
else:
    from gr_streamfec.kernel._native import (
        History,
        Pool,
        Reader,
        Solver,
        Writer,
        add_checks,
        crc32c,
        good_symbols,
        inner_decode,
        inner_encode,
        pack,
        parse,
        strip_checks,
    )

    _native.select(NAME)
