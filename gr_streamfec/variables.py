"""What Companion's variable blocks call, so that a wrong field gives one message and no traceback.

Generated scripts call `first` and `changed`, so those two must stay as they are.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Mapping
from typing import Any, TypeVar

from gr_streamfec.codes import Code, design

_Value = TypeVar("_Value")
_MISTAKES = (ValueError, TypeError, OSError)


def first(name: str, make: Callable[[], _Value]) -> _Value:
    """A variable's value as a script starts. A mistake ends the script."""
    try:
        return make()
    except _MISTAKES as error:
        raise SystemExit(f"Error in {name}: {_cause(error)}") from None


def changed(name: str, make: Callable[[], _Value], earlier: _Value) -> _Value:
    """Its value after a widget has moved. A mistake must not end a running link."""
    try:
        return make()
    except _MISTAKES as error:
        logging.getLogger("gr_streamfec").warning("%s stays as it was: %s", name, _cause(error))
        return earlier


def check(kind: str, fields: Mapping[str, Any], defined: Mapping[str, Any]) -> object:
    """Its value in the editor, which asks twice: to define the variable, and then to validate its block.

    A mistake is raised only the second time. The first gets a stand-in, or else every block that uses the
    variable would report an error too.
    """
    make, stand_in = _KINDS[kind]
    try:
        return make(**fields)
    except _MISTAKES as error:
        if fields["id"] in defined:
            raise ValueError(_cause(error)) from None
        return stand_in()


def _cause(error: Exception) -> str:
    return (
        f"{error.filename}: {error.strerror}" if isinstance(error, OSError) and error.filename else str(error)
    )


def _code(file: str, deadline: int, burst: int, isolated: int, family: str, **more: Any) -> Code:
    if file:
        return Code.load(file)
    code = design(deadline, burst, isolated, str(family), more["window"] or None, shift=more["shift"])
    return code.protected(more["inner"], more["checked"])


def _loss(model: str, **fields: Any) -> object:
    from gr_streamfec import loss

    if model == "trace":
        return loss.read_trace(fields["trace"])
    if model == "periodic":
        return loss.Periodic(fields["burst"], fields["period"])
    makers: dict[str, tuple[Callable[..., object], str]] = {
        "independent": (loss.Independent, "p"),
        "gilbert-elliott": (loss.GilbertElliott, "alpha beta eps bad"),
        "fritchman": (loss.Fritchman, "states alpha beta eps"),
        "sliding-window": (loss.SlidingWindow, "isolated burst window extra"),
        "ber": (loss.BitErrors, "ber"),
        "fading": (loss.Fading, "snr doppler rician frame_rate bit_rate"),
    }
    make, names = makers[model]
    return make(*(fields[name] for name in names.split()), seed=fields["seed"])


def _link(**fields: Any) -> object:
    from inspect import signature

    from gnuradio.streamfec import link_ms

    return link_ms(**{name: fields[name] for name in signature(link_ms).parameters if name in fields})


_KINDS: dict[str, tuple[Callable[..., object], Callable[[], object]]] = {
    "code": (_code, lambda: design(12, 5, 2)),
    "loss": (_loss, lambda: _loss("independent", p=0, seed=0)),
    "link": (_link, _link),
}
