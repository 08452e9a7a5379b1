"""A timed link's settings as one value, and its two ends under a key, for the commands and the blocks."""

from __future__ import annotations

from typing import NamedTuple

from gr_streamfec.link.ends import ReceivingEnd, SendingEnd
from gr_streamfec.link.keyed import Keying, KeySource
from gr_streamfec.link.timed.receive.decoder import TimedDecoder
from gr_streamfec.link.timed.send.encoder import TimedEncoder

_LONGEST_TAIL = 0.5  # seconds that finishing may take


class TimedSettings(NamedTuple):
    """As the arguments of `TimedEncoder`."""

    latency: float
    overhead: float = 0.5
    max_frame: int = 1472
    frame_cost: int = 28
    protect: str = "auto"
    bit_rate: float | None = None
    inner: int = 0

    def encoder(self, keying: Keying | None = None, run: int | None = None) -> TimedEncoder:
        """Under a key, the inner code is the keying's, and the encoder only pays for both."""
        return TimedEncoder(**self._asdict(), run=run, wrapping=keying.overhead if keying else 0)

    def sending_end(self, key: KeySource = None) -> SendingEnd:
        keying = Keying(key, inner=self.inner)
        return SendingEnd(keying.sender(self.encoder(keying)), min(self.latency, _LONGEST_TAIL))

    def __str__(self) -> str:
        parts = [
            f"latency {1000 * self.latency:g} ms",
            f"overhead {100 * self.overhead:g}%",
            self.protect != "auto" and f"against {self.protect}".replace("against video", "for video"),
            self.bit_rate and f"within {self.bit_rate:,.0f} bit/s",
            self.inner and f"inner code {self.inner}",
        ]
        return ", ".join(str(part) for part in parts if part)


def receiving_end(ordered: bool, inner: int = 0, key: KeySource = None) -> ReceivingEnd:
    keying = Keying(key, inner=inner)
    decoder = TimedDecoder(ordered, inner=0 if keying.key else inner)
    return ReceivingEnd(keying.receiver(decoder))
