"""The receiver's report: which of the last slots were lost. Each stands alone, so any may go missing."""

from __future__ import annotations

from typing import NamedTuple

from gr_streamfec.link.crc import is_intact, with_crc

SPAN = 128  # slots
_KIND = b"\x81"  # a report, version 1; no frame starts so
_FIXED = 9


class Report(NamedTuple):
    label: int  # the run and sequence number of the newest frame
    lost: int  # bit i is set if the slot i before that one was lost

    def pack(self) -> bytes:
        body = _KIND + self.label.to_bytes(4, "big") + self.lost.to_bytes(SPAN // 8, "little").rstrip(b"\0")
        return with_crc(body)

    @classmethod
    def parse(cls, data: bytes) -> Report | None:
        if not _FIXED <= len(data) <= _FIXED + SPAN // 8 or data[:1] != _KIND or not is_intact(data):
            return None
        return cls(int.from_bytes(data[1:5], "big"), int.from_bytes(data[5:-4], "little"))
