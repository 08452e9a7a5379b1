"""Arithmetic, checksums and copies on buffers: the C extension, or NumPy. Not a public interface.

The modules in `reference` say what each function does. `STREAMFEC_KERNEL` forces a path by name.
"""

import os
import warnings
from typing import TYPE_CHECKING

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
    "pack_timed",
    "parse",
    "parse_timed",
    "soft_round",
    "soft_spread",
    "strip_checks",
]

_PROVIDED = [name for name in __all__ if not name.isupper()]

AVAILABLE: tuple[str, ...]
try:
    import gr_streamfec.kernel._native as _native
except ImportError:
    AVAILABLE = ("numpy",)
else:
    # A checkout that was pulled and not reinstalled has the extension of an earlier version.
    _current = all(hasattr(_native, name) for name in _PROVIDED)
    AVAILABLE = (*(_native.paths() if _current else ()), "numpy")

_forced = os.environ.get("STREAMFEC_KERNEL", "").strip().lower()
NAME = _forced or AVAILABLE[0]
if NAME not in AVAILABLE:
    raise ValueError(f"STREAMFEC_KERNEL must be one of {', '.join(AVAILABLE)} on this machine, not {NAME!r}")

if TYPE_CHECKING or NAME == "numpy":  # the C has the types of its twin
    from gr_streamfec.kernel.reference.checked import add_checks, good_symbols, strip_checks
    from gr_streamfec.kernel.reference.inner import inner_decode, inner_encode
    from gr_streamfec.kernel.reference.pool import Pool
    from gr_streamfec.kernel.reference.soft import soft_round, soft_spread
    from gr_streamfec.kernel.reference.solver import Solver
    from gr_streamfec.kernel.reference.stream import Reader, Writer
    from gr_streamfec.kernel.reference.timed_wire import pack_timed, parse_timed
    from gr_streamfec.kernel.reference.window import History
    from gr_streamfec.kernel.reference.wire import crc32c, pack, parse

    if not _forced:
        warnings.warn(
            "gr-streamfec was installed without its C kernel, or with an older one, and is using the much "
            "slower NumPy one. Reinstall it, with a C compiler and the Python headers at hand.",
            RuntimeWarning,
            stacklevel=2,
        )
else:
    globals().update({name: getattr(_native, name) for name in _PROVIDED})
    _native.select(NAME)
