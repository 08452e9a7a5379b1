"""Datagrams into a flowgraph. The stock socket block's small buffer drops bunched traffic, uncounted."""

from __future__ import annotations

import select
import threading
import time
from typing import Any

from gr_streamfec._checks import whole
from gr_streamfec.net.address import Address
from gr_streamfec.net.endpoint import Source
from gr_streamfec.net.opening import open_source

from ._block import OUT, Block
from ._pdu import NIL

_POLL = 0.05  # seconds between looks at whether to stop

# A block cannot tell `lock()` from the end, so one that has stopped keeps its port until another asks for it.
_STOPPED: set[udp_source] = set()


class udp_source(Block):
    """Each datagram that comes to this port, as a PDU on `out`. Those that the system drops are counted."""

    _open: bool
    _port: int

    def __init__(self, host: str = "127.0.0.1", port: int = 7000) -> None:
        if not isinstance(host, str):
            raise TypeError(f"host must be a name or an address, not {host!r}")
        host = f"[{host}]" if ":" in host else host
        address = Address.parse(f"udp://{host}:{whole('port', port, 0, 65535)}", incoming=True)
        for other in [each for each in _STOPPED if each._port == port]:
            _STOPPED.remove(other)
            other._source.close()
            other._open = False
        self._source: Source = open_source(address)  # now, so that a port in use is an error that is seen
        self._open, self._port = True, Address.parse(self.address(), incoming=True).port
        super().__init__("udp_source")
        self.gateway.message_port_register_out(OUT)
        self._counts.update(packets=0)
        self._reader: threading.Thread | None = None

    def address(self) -> str:
        """Where it listens, with the port filled in if that was given as 0."""
        return self._source.address

    def start(self) -> bool:
        started = super().start()
        _STOPPED.discard(self)
        try:
            if not self._open:
                self._source, self._open = open_source(Address.parse(self.address(), incoming=True)), True
        except OSError as error:
            self._log.warn(f"{self._label}: cannot start again: {error}")
            return started
        self._reader = threading.Thread(target=self._read, name=self._label, daemon=True)
        self._reader.start()
        return started

    def stop(self) -> bool:
        reader, self._reader = self._reader, None
        if reader is not None:
            reader.join()
            _STOPPED.add(self)
        return super().stop()

    def _read(self) -> None:
        while self._reader is not None:
            if not (arrivals := self._source.receive()):
                select.select([self._source], [], [], _POLL)
            for packet, _, _ in arrivals:
                self._counts["packets"] += 1
                self._emit(NIL, packet)

    def _counters(self) -> dict[str, Any]:
        self._source.upkeep(time.monotonic())
        return {"overflow": self._source.overflow}
