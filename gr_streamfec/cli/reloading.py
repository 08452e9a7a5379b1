"""Reading a command's configuration file again, while its link runs."""

from __future__ import annotations

from typing import Any, Protocol

import click

from gr_streamfec.cli.options.config import STREAM_KEYS, Config
from gr_streamfec.cli.options.mistakes import with_flags
from gr_streamfec.cli.options.streams import chosen_streams
from gr_streamfec.cli.options.timed import as_setting
from gr_streamfec.link.spec import CHANGEABLE, TimedSpec
from gr_streamfec.link.timed.send.wants import FILL


class Sender(Protocol):
    spec: TimedSpec

    def configure(self, now: float, stream: int = 0, **changes: Any) -> None: ...


class Reloader:
    """Without a `sender`, every setting needs a restart."""

    def __init__(self, config: Config, command: click.Command, sender: Sender | None) -> None:
        self._first = self._latest = config
        self._command, self._sender = command, sender
        self._streams = chosen_streams(config)
        self._asked = False

    def ask(self, *_: object) -> None:
        """Safe from a signal handler."""
        self._asked = True

    def news(self, now: float) -> str | None:
        """If that was asked for, read the file and apply it. Returns what came of it."""
        if not self._asked:
            return None
        self._asked = False
        try:
            config = self._first.again()
            overheads, waiting = self._stream_changes(config)
            applied = self._apply(config, overheads, now)
        except ValueError as error:
            return f"{error}. The link goes on as it was."
        changes = self._link_changes(config, self._first)
        waiting += [config.key_of(name) for name in changes if not self._can_change(name)]
        self._latest = config
        parts = [
            f"{what} {', '.join(names)}"
            for what, names in (("applied", applied), ("a restart is needed for", waiting))
            if names
        ]
        return f"Read {config.path} again: {'; '.join(parts) or 'nothing has changed'}."

    def _link_changes(self, config: Config, earlier: Config) -> dict[str, Any]:
        of_streams = STREAM_KEYS.get(self._command.name or "", ())
        return {
            name: new
            for name, new in config.changes(earlier).items()
            if config.key_of(name) not in of_streams
        }

    def _stream_changes(self, config: Config) -> tuple[dict[int, Any], list[str]]:
        """The overheads to apply, and what needs a restart. A new address may mean another stream."""
        streams, overheads = chosen_streams(config), {}
        waiting = ["the number of streams"] if len(streams) != len(self._streams) else []
        for number, (old, new) in enumerate(zip(self._streams, streams, strict=False)):
            names = [name for name, value in new.values.items() if value != old.values[name]]
            if self._sender and (old.given == new.given or len(streams) == len(self._streams) == 1):
                names = [name for name in names if name != "overhead"]
                if new.values["overhead"] != self._sender.spec.all_streams[number].overhead:
                    overheads[number] = new.values["overhead"]
            waiting += [self._named(config.key_of(name), number) for name in names]
        return overheads, waiting

    def _apply(self, config: Config, overheads: dict[int, Any], now: float) -> list[str]:
        """All or nothing. "fill" needs a bit rate, so it is set after that, and taken away before it."""
        changes = self._link_changes(config, self._latest)
        names = [name for name in changes if self._can_change(name)]
        keys = [*(self._named("overhead", number) for number in overheads), *map(config.key_of, names)]
        if not (keys and self._sender):
            return []
        steps = [{"stream": number, "overhead": each} for number, each in overheads.items()]
        steps.append(dict(as_setting(name, changes[name]) for name in names))
        steps.sort(key=lambda step: step.get("overhead") == FILL)
        try:
            spec = self._sender.spec
            for step in steps:
                spec = spec.changed(**step)
        except ValueError as error:
            raise ValueError(
                f"{config.path}: {', '.join(keys)}: {with_flags(str(error), self._command)}"
            ) from None
        for step in steps:
            self._sender.configure(now, **step)
        return keys

    def _named(self, key: str, stream: int) -> str:
        return f"{key} of stream {stream}" if len(self._streams) > 1 else key

    def _can_change(self, name: str) -> bool:
        return self._sender is not None and as_setting(name, None)[0] in CHANGEABLE
