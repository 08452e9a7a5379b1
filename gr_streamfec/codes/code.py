"""The one model for every code: periodic taps over GF(256)."""

from __future__ import annotations

import hashlib
import os
from fractions import Fraction
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

from gr_streamfec import kernel
from gr_streamfec._checks import whole
from gr_streamfec.codes import codefile
from gr_streamfec.codes.promise import MAX_DEADLINE, Promise
from gr_streamfec.codes.taps import FACTOR, LAG, PHASE, ROW, SOURCE, Taps
from gr_streamfec.kernel.records import MAX_INNER


class Code:
    """A streaming code. Each packet is cut into symbols, and parity symbol j of slot t is

        sum over lag, i of  taps[t % period, lag, j, i] * source[t - lag][i]

    in GF(256) with polynomial 0x11d. A row that is all zero in some phase is not sent. A code is immutable,
    and two are equal when they make the same frames.

    `inner` and `checked` are for links that damage frames; see `protected`.

    >>> Code([[[[0]], [[0]], [[1]]]], deadline=2).rate  # each packet again, two slots later
    Fraction(1, 2)
    """

    def __init__(
        self,
        taps: ArrayLike | Taps,
        deadline: int,
        *,
        promise: Promise | None = None,
        name: str = "custom",
        inner: int = 0,
        checked: bool = False,
    ) -> None:
        self._deadline = whole("deadline", deadline, 1, MAX_DEADLINE)
        if not isinstance(promise, Promise | None):
            raise TypeError(f"promise must be a Promise or None, not {promise!r:.60}")
        if promise and promise.deadline > self._deadline:
            raise ValueError(f"the promise's deadline must be at most {deadline}, not {promise.deadline}")
        if not isinstance(name, str) or len(name) > 200 or not name.isprintable():
            raise ValueError(f"name must be one line of at most 200 characters, not {name!r:.60}")
        if not isinstance(checked, bool | np.bool_):
            raise TypeError(f"checked must be True or False, not {checked!r:.60}")
        self._inner, self._checked = whole("inner", inner, 0, MAX_INNER), bool(checked)
        self._taps = taps if isinstance(taps, Taps) else Taps.from_dense(taps)
        self._promise = promise
        self._name = name

    @property
    def deadline(self) -> int:
        return self._deadline

    @property
    def promise(self) -> Promise | None:
        return self._promise

    @property
    def name(self) -> str:
        return self._name

    @property
    def inner(self) -> int:
        return self._inner

    @property
    def checked(self) -> bool:
        return self._checked

    @property
    def taps(self) -> NDArray[np.uint8]:
        """A new array, indexed [phase, lag, parity symbol, source symbol]."""
        return self._taps.dense()

    @property
    def period(self) -> int:
        return self._taps.shape[0]

    @property
    def symbols(self) -> int:
        """Source symbols in a packet."""
        return self._taps.shape[3]

    @cached_property
    def rate(self) -> Fraction:
        source = self.symbols * self.period
        return Fraction(source, source + sum(self._taps.rows))

    @cached_property
    def fingerprint(self) -> str:
        """The SHA-256, in hexadecimal, of all that frames depend on."""
        table = self._taps.table[:, [PHASE, ROW, LAG, SOURCE, FACTOR]]
        table[:, ROW] = self._taps.places()
        head = np.array([self.deadline, self.period, self.symbols])
        tail = np.array([self.inner, self.checked] if self.inner or self.checked else [])
        return hashlib.sha256(
            b"".join(each.astype(">u2").tobytes() for each in (head, table, tail))
        ).hexdigest()

    def protected(self, inner: int = 0, checked: bool = False) -> Code:
        """The same code with this protection against wrong bytes, in place of any that it has.

        `inner` is the Reed-Solomon check bytes in each 255 of a frame, which correct half as many wrong ones.
        With `checked`, each symbol has a short check, and a frame that stays damaged yields the good ones.

        >>> Code([[[[0]], [[1]]]], deadline=1).protected(inner=16, checked=True)
        <Code custom: deadline 1, rate 1/2, inner 16, checked symbols>
        """
        return Code(
            self._taps, self.deadline, promise=self.promise, name=self.name, inner=inner, checked=checked
        )

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the code as JSON. The file is replaced whole or not at all."""
        codefile.write(path, self._taps, self.deadline, self.promise, self.name, self.inner, self.checked)

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Code:
        try:
            return cls(**codefile.read(path))
        except (ValueError, TypeError) as error:
            raise ValueError(f"{path} is not a usable code file: {error}") from None

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Code) and self.fingerprint == other.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)

    def __repr__(self) -> str:
        return f"<Code {self.name}: deadline {self.deadline}, rate {self.rate}{protection_note(self)}>"


def protection_note(code: Code) -> str:
    """What to add to a list of the code's properties."""
    return f", inner {code.inner}" * bool(code.inner) + ", checked symbols" * code.checked


def sparse(code: Code) -> Taps:
    """A code's taps as the rest of the package uses them."""
    return code._taps


def require_code(value: object, name: str = "code") -> Code:
    if not isinstance(value, Code):
        raise TypeError(f"{name} must be a Code, such as design() returns, not {value!r:.60}")
    return value


def new_solver(code: Code) -> kernel.Solver:
    return kernel.Solver(sparse(code).table, code.symbols, code.period, code.deadline)
