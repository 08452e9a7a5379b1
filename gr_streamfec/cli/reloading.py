"""Reading a command's configuration file again, while its link runs."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import click

from gr_streamfec.cli.options.config import Config
from gr_streamfec.cli.options.mistakes import with_flags
from gr_streamfec.cli.options.timed import as_setting
from gr_streamfec.link.spec import CHANGEABLE

Configure = Callable[..., None]  # takes the time and settings, as `TimedEncoder.configure` does


class Reloader:
    """Without `configure`, every setting needs a restart."""

    def __init__(self, config: Config, command: click.Command, configure: Configure | None) -> None:
        self._first = self._latest = config
        self._command, self._configure = command, configure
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
            applied = self._apply(config, now)
            waiting = [name for name in config.changes(self._first) if not self._can_change(name)]
        except ValueError as error:
            return f"{error}. The link goes on as it was."
        self._latest = config
        parts = [
            f"{what} {', '.join(map(config.key_of, names))}"
            for what, names in (("applied", applied), ("a restart is needed for", waiting))
            if names
        ]
        return f"Read {config.path} again: {'; '.join(parts) or 'nothing has changed'}."

    def _apply(self, config: Config, now: float) -> list[str]:
        changes: dict[str, Any] = config.changes(self._latest)
        names = [name for name in changes if self._can_change(name)]
        if names and self._configure:
            try:
                self._configure(now, **dict(as_setting(name, changes[name]) for name in names))
            except ValueError as error:
                keys = ", ".join(map(config.key_of, names))
                raise ValueError(f"{config.path}: {keys}: {with_flags(str(error), self._command)}") from None
        return names

    def _can_change(self, name: str) -> bool:
        return self._configure is not None and as_setting(name, None)[0] in CHANGEABLE
