"""The ends of a probe, on sockets."""

from __future__ import annotations

import math
import time
from typing import Any

from gr_streamfec.loss.probing import ProbeRecording, ProbeSender
from gr_streamfec.loss.recorder import Recorder
from gr_streamfec.net.endpoint import Arrival, Sink, Source
from gr_streamfec.net.loop import Loop


class SendingProbe(Loop):
    patience = 0

    def __init__(self, sender: ProbeSender, sink: Sink) -> None:
        super().__init__()
        self._sender, self._sink, self._no_room = sender, sink, 0
        sink.keep_short()
        if back := sink.way_back():
            self.watch(back, self._take)

    @property
    def route(self) -> str:
        return f"probe -> {self._sink.address}"

    @property
    def due(self) -> float:
        return self._sender.due

    @property
    def stats(self) -> dict[str, Any]:
        return self._sender.stats

    def tick(self, now: float) -> None:
        counted = not self._sender.ending
        for packet in self._sender.tick(time.monotonic()):
            self._no_room += not self._sink.write(packet) and counted
        if counted:
            self._sender.unsent = self._no_room + self._sink.refused
        if self.due == math.inf:
            self.stop()

    def upkeep(self, now: float) -> None:
        self._sink.upkeep(now)
        if self.due == math.inf:
            self.stop()

    def stop(self) -> None:
        self._sender.finish(time.monotonic())
        super().stop()

    def finish(self, now: float) -> None:
        self._sender.finish(now)

    def close(self) -> None:
        self._sink.close()

    def _take(self, replies: list[Arrival], source: Source) -> None:
        for reply, arrived, _ in replies:
            self._sender.take(reply, arrived)


class RecordingProbe(Loop):
    def __init__(self, source: Source, recorder: Recorder, path: str) -> None:
        super().__init__()
        self.recording = ProbeRecording(recorder, time.monotonic())
        self._source, self._recorder, self._path, self._over = source, recorder, path, False
        self.watch(source, self._take)

    @property
    def route(self) -> str:
        return f"{self._source.address} -> {self._path}"

    @property
    def due(self) -> float:
        return math.inf if self._over else self.recording.due

    @property
    def stats(self) -> dict[str, Any]:
        probe = self.recording.latest
        return self.recording.counts | {
            "overflow": self._source.overflow,
            "interval_ms": probe and round(1000 * probe.interval, 6),
            "round_trip_ms": round(1000 * probe.round_trip, 3) if probe and probe.round_trip else None,
        }

    def tick(self, now: float) -> None:
        self._over = True
        self.stop()

    def upkeep(self, now: float) -> None:
        self._source.upkeep(now)
        self.recording.settle(self.clock)
        self._recorder.keep_up(self._source.overflow)

    def finish(self, now: float) -> None:
        self._over = True
        self.upkeep(now)
        self.recording.finish(now)

    def close(self) -> None:
        self._recorder.close()

    def _take(self, arrivals: list[Arrival], source: Source) -> None:
        for packet, arrived, peer in arrivals:
            self.arrival(arrived)
            if reply := self.recording.take(packet, arrived):
                source.reply(reply, peer)
