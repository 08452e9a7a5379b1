"""A decoder's callbacks, which are told only after its state is committed."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable
from typing import Any


class Callbacks:
    def __init__(
        self, on_loss: Callable[[int], object] | None, on_slots: Callable[[bool, int], object] | None
    ) -> None:
        for name, callback in ("on_loss", on_loss), ("on_slots", on_slots):
            if callback is not None and not callable(callback):
                raise TypeError(f"{name} must be a function or None, not {callback!r:.60}")
        self._on_loss, self._on_slots = on_loss, on_slots
        self.tracing = on_slots is not None
        # Each callback with the arguments of its calls. An entry stays until the last of them has returned.
        self.owed: deque[tuple[Callable[..., object], Iterable[tuple[Any, ...]]]] = deque()
        self._telling = False

    def add_losses(self, slots: range) -> None:
        if self._on_loss and slots:
            self.owed.append((self._on_loss, zip(slots)))

    def add_trace(self, spans: list[tuple[bool, int]]) -> None:
        if self._on_slots and spans:
            self.owed.append((self._on_slots, iter(spans)))

    def tell(self) -> bool:
        """Make every call that is owed, once, and then raise the first error. False inside a callback."""
        if self._telling:
            return False
        self._telling, first_error = True, None
        try:
            while self.owed:
                callback, calls = self.owed[0]
                for arguments in calls:
                    try:
                        callback(*arguments)
                    except Exception as error:
                        first_error = first_error or error
                self.owed.popleft()
        finally:
            self._telling = False
        if first_error:
            raise first_error
        return True
