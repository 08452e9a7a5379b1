"""What a code promises to recover."""

from __future__ import annotations

from dataclasses import dataclass

from gr_streamfec._checks import whole

MAX_DEADLINE = 255
DEFAULT_CODE = (12, 5, 2)  # the deadline, burst and isolated losses that apply when no code is named


@dataclass(frozen=True)
class Promise:
    """In any `window` slots, one burst of `burst` or any `isolated` losses are recovered within `deadline`.

    With `partial`, a burst and one more loss within the deadline of it cost at most one packet, provided
    that nothing else is lost in those 2 * deadline + burst slots.

    `measured` makes the promise statistical: (failures, patterns tried) among the isolated and
    burst-plus-one patterns. A burst alone is always recovered.
    """

    burst: int
    isolated: int
    deadline: int
    window: int
    partial: bool = False
    measured: tuple[int, int] | None = None

    def __post_init__(self) -> None:
        checked = {
            "deadline": whole("deadline", self.deadline, 1, MAX_DEADLINE),
            "burst": whole("burst", self.burst, 1),
            "isolated": whole("isolated", self.isolated, 1),
            "window": whole("window", self.window, 2),
        }
        if self.burst > self.deadline:
            raise ValueError(f"burst must be at most the deadline ({self.deadline}), not {self.burst}")
        if self.isolated > self.burst:
            advice = (
                f". Isolated losses may fall in a row, so ask for burst {self.isolated} too; "
                "family mds then has the best rate"
            )
            raise ValueError(
                f"isolated must be at most the burst ({self.burst}), not {self.isolated}"
                + (advice if self.isolated <= self.deadline else "")
            )
        if self.window <= self.burst:
            raise ValueError(f"window must be longer than the burst ({self.burst}), not {self.window}")
        if not isinstance(self.partial, bool):
            raise TypeError(f"partial must be true or false, not {self.partial!r:.60}")
        if self.measured is not None:
            failures, patterns = self.measured
            whole("measured failures", failures, 0, whole("measured patterns", patterns, 1, 10**12))
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @property
    def proven(self) -> bool:
        return self.measured is None

    @property
    def failure_rate(self) -> float:
        return 0.0 if self.measured is None else self.measured[0] / self.measured[1]

    def __str__(self) -> str:
        text = (
            f"burst {self.burst} or {self.isolated} isolated in {self.window} slots, within {self.deadline}"
        )
        if self.partial:
            text += "; burst plus one costs at most one packet"
        if self.measured is None:
            return f"{text} (proven)"
        return f"{text} (statistical: {self.measured[0]} of {self.measured[1]} patterns failed)"
