"""Which radios' drivers are installed. Nothing here loads a driver or looks for a device."""

from __future__ import annotations

import ctypes
import importlib
import importlib.util
import os
import shutil
from typing import NamedTuple

from gr_streamfec.cli.gnuradio.environment import system_install


class _Driver(NamedTuple):
    name: str
    apt: str
    conda: str
    brew: str


_DRIVERS = {
    "USRP": _Driver("UHD's tools, which fetch its firmware", "uhd-host", "gnuradio-uhd", "uhd"),
    "PlutoSDR": _Driver("GNU Radio's IIO blocks", "gnuradio", "gnuradio-iio", "gnuradio"),
    "HackRF": _Driver(
        "its SoapySDR module", "soapysdr0.8-module-hackrf", "soapysdr-module-hackrf", "soapyhackrf"
    ),
    "RTL-SDR": _Driver(
        "its SoapySDR module", "soapysdr0.8-module-rtlsdr", "soapysdr-module-rtlsdr", "soapyrtlsdr"
    ),
}


def problems() -> dict[str, str | None]:
    """For each radio of the examples, what is missing and how to get it, or None."""
    modules = _soapy_modules()
    found = {
        "USRP": importlib.util.find_spec("gnuradio.uhd") and shutil.which("uhd_find_devices"),
        "PlutoSDR": importlib.util.find_spec("gnuradio.iio"),
        "HackRF": "hackrf" in modules,
        "RTL-SDR": "rtlsdr" in modules,
    }
    return {
        radio: None if found[radio] else f"{name}: {system_install(*packages)}"
        for radio, (name, *packages) in _DRIVERS.items()
    }


def _soapy_modules() -> str:
    """The names of the module files that GNU Radio's own SoapySDR would load, in lower case."""
    try:
        library = ctypes.CDLL(importlib.import_module("gnuradio.soapy.soapy_python").__file__)
        list_modules = library.SoapySDR_listModules
    except (ImportError, OSError, AttributeError):
        return ""
    list_modules.restype, count = ctypes.POINTER(ctypes.c_char_p), ctypes.c_size_t()
    paths = list_modules(ctypes.byref(count))
    return " ".join(os.path.basename(os.fsdecode(path)) for path in paths[: count.value]).lower()
