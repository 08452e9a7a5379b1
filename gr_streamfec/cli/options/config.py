"""--config FILE: a command's options as TOML, whose keys are the long flags. A flag wins over the file."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Container, Iterable, Sequence
from typing import Any

import click
from click.core import ParameterSource

from gr_streamfec.cli.options.common import Decorator
from gr_streamfec.cli.options.mistakes import flag_of
from gr_streamfec.link.timed.bundles import MAX_STREAMS
from gr_streamfec.link.timed.send.wants import MAX_PRIORITY

_MOST_BYTES = 1 << 20
_META = __name__

_TRAFFIC = ("traffic", "traffic-columns", "pictures")
_SENDING = ("latency-ms", "overhead", "priority")
# What a [[stream]] table may hold, by command. A table needs the first, or on a tunnel's server the second.
STREAM_KEYS = {
    "send": ("listen", *_SENDING),
    "receive": ("to",),
    "tunnel": ("listen", "to", *_SENDING),
    "simulate": (*_TRAFFIC, *_SENDING),
}
_OF_A_STREAM = {key for keys in STREAM_KEYS.values() for key in keys}
# One file serves a sender and its simulation, so each passes over what only concerns the other.
_IGNORED = {
    "send": _TRAFFIC,
    "tunnel": _TRAFFIC,
    "simulate": (
        *("listen", "to", "serve", "peer", "feedback", "dscp", "key", "direction", "stats", "json-lines"),
        *("max-flows", "max-clients", "forget-after", "ordered", "unordered", "playout"),
        *("idle", "check", "no-check"),
    ),
}
_PRIORITY = click.Option(["--priority"], type=click.IntRange(-MAX_PRIORITY, MAX_PRIORITY), metavar="N")
_BRACKETS = "a stream's table begins with [[stream]], in two pairs of brackets"


class Table:
    """The top level of a file, or the [[stream]] table with this `title`. `words` has its settings as flags
    would give them, and `values` as the command would get them, by the names of the command's parameters."""

    def __init__(self, path: str, ctx: click.Context, title: str = "") -> None:
        self.path, self._ctx, self.title = path, ctx, title
        self._options = {
            each.name or "": each
            for each in (*ctx.command.params, _PRIORITY)
            if isinstance(each, click.Option)
        }
        self.words: dict[str, Any] = {}
        self.values: dict[str, Any] = {}
        self.ignored: set[str] = set()
        self._keys: dict[str, str] = {}

    def key_of(self, name: str) -> str:
        return self._keys.get(name) or flag_of(self._options[name]).removeprefix("--")

    def is_overridden(self, name: str) -> bool:
        return not self.title and self._ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE

    def blamed(self, message: str) -> str | None:
        """The key of the setting from here that an error speaks of, if any."""
        for name, words in self.words.items():
            key, texts = self._keys[name], words if isinstance(words, list) else [words]
            signs = texts if _is_text(self._options[name]) else [f'"{words}"']
            named = re.search(rf"--{key}(?![\w-])", message) and not self.title
            if (named or any(each and each in message for each in signs)) and not self.is_overridden(name):
                return f"{self.title}: {key}" if self.title else key
        return None

    def take(self, table: dict[str, Any]) -> None:
        command = self._ctx.command.name or ""
        known = {
            flag[2:]: (name, flag in option.opts)
            for name, option in self._options.items()
            for flag in option.opts + option.secondary_opts
            if option.expose_value
        }
        allowed = STREAM_KEYS[command] if self.title else [key for key in known if key != "priority"]
        for key, value in table.items():
            if key in _IGNORED.get(command, ()) and (not self.title or key in _OF_A_STREAM):
                self.ignored.add(key)
                continue
            if key not in allowed:
                raise ValueError(self._refusal(key, command, allowed, known))
            name, is_positive = known[key]
            if name in self._keys:
                raise ValueError(f"{key} and {self._keys[name]} are one setting, so give only one")
            option, self._keys[name] = self._options[name], key
            try:
                self.words[name] = (
                    _switch(value) == is_positive if option.is_flag else self._words(option, value)
                )
                self.values[name] = option.process_value(self._ctx, self.words[name])
            except (click.BadParameter, ValueError) as error:
                nearest = _nearest(str(value), getattr(option.type, "choices", ()))
                raise ValueError(f"{key}: {getattr(error, 'message', error)}{nearest}") from None

    def _refusal(self, key: str, command: str, allowed: Sequence[str], known: Container[str]) -> str:
        own = STREAM_KEYS.get(command, ())
        if key in _SENDING and command == "receive":
            return f"{key} is for the sender's file. The frames tell the receiver all that it needs"
        if key == "priority" and own:
            return "priority goes in a [[stream]] table. The top level's is 0, and others may be lower"
        if self.title and (key in known or key in _IGNORED.get(command, ())):
            return f"{key} is for the whole link, so put it above the first [[stream]]"
        if self.title:
            nearest = _nearest(key, [*allowed, *_IGNORED.get(command, ())])
            return f"a stream has no setting {key!r:.60}.{nearest or ' It has ' + ', '.join(own) + '.'}"
        nearest = _nearest(key, [*allowed, *["stream"] * bool(own)])
        hint = nearest or " Its keys are the long flags that --help lists."
        return f"{command} has no setting {key!r:.60}.{hint}"

    def _words(self, option: click.Option, value: Any) -> str | list[str]:
        if option.multiple:
            if value == []:
                raise ValueError("must not be an empty list")
            return [self._word(option, each) for each in (value if isinstance(value, list) else [value])]
        return self._word(option, value)

    def _word(self, option: click.Option, value: Any) -> str:
        if not isinstance(value, str) and _is_text(option):
            raise ValueError(f"must be text in quotes, not {_shown(value)}")
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise ValueError(f"must be one value, {option.metavar or 'as text'}, not {_shown(value)}")
        word = str(value)
        path = os.path.join(os.path.dirname(self.path), os.path.expanduser(word))
        is_file = isinstance(option.type, click.Path) or (
            "FILE" in (option.metavar or "") and os.path.isfile(path)
        )
        return path if is_file and word not in ("", "-") else word


class Config(Table):
    """The file as it was when it was read. One that cannot be used raises ValueError."""

    def __init__(self, path: str, ctx: click.Context) -> None:
        super().__init__(path, ctx)
        self.tables: list[Table] = []
        where = path
        try:
            top = _parse(path)
            tables = top.pop("stream", []) if ctx.command.name in STREAM_KEYS else []
            if not (isinstance(tables, list) and all(isinstance(each, dict) for each in tables)):
                raise ValueError(_BRACKETS)
            if len(tables) > MAX_STREAMS:
                raise ValueError(f"it has {len(tables):,} streams, and a link has at most {MAX_STREAMS}")
            self.take(top)
            for number, each in enumerate(tables, 1):
                self.tables.append(table := Table(path, ctx, f"[[stream]] table {number}"))
                where = f"{path}: {table.title}"
                table.take(each)
        except OSError as error:
            raise ValueError(f"{where}: {error.strerror}") from None
        except ValueError as error:
            raise ValueError(f"{where}: {error}") from None

    def again(self) -> Config:
        return Config(self.path, self._ctx)

    def value(self, name: str) -> Any:
        """That of a flag, or else that of the top level, or else the default."""
        if self.is_overridden(name):
            return self._ctx.params[name]
        if name in self.values:
            return self.values[name]
        option = self._options[name]
        has_default = isinstance(option.default, str | int | float | list)
        return option.process_value(self._ctx, option.default) if has_default else None

    def changes(self, earlier: Config) -> dict[str, Any]:
        """The top level's parameters whose values differ."""
        names = [name for name in self._options if self.words.get(name) != earlier.words.get(name)]
        return {name: value for name in names if (value := self.value(name)) != earlier.value(name)}

    def blame(self, message: str) -> str:
        """A later error, with the file and the key in front if it speaks of a setting from here."""
        key = next(filter(None, (each.blamed(message) for each in (self, *self.tables))), None)
        return (
            f"{self.path}: {key}: {message}" if key and not message.startswith(f"{self.path}:") else message
        )


def _parse(path: str) -> dict[str, Any]:
    from gr_streamfec.loss import files

    if sys.version_info >= (3, 11):
        import tomllib
    else:
        import tomli as tomllib

    with open(path, "rb") as file:
        data = file.read(_MOST_BYTES + 1)
    if len(data) > _MOST_BYTES:
        raise ValueError(f"it is longer than {_MOST_BYTES:,} bytes, the limit for a configuration file")
    try:
        text = files.decode(files.plain_text(data))
    except ValueError:
        raise ValueError("it is not text") from None
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ValueError("it is nested too deeply") from None
    except tomllib.TOMLDecodeError as error:
        place = re.search(r"at line (\d+)", str(error))
        line = text.split("\n")[int(place[1]) - 1] if place else text.rstrip().rpartition("\n")[2]
        if line.strip().startswith("[") and "stream" in line:
            raise ValueError(f"{error}: {_BRACKETS}") from None
        example = 'latency-ms = 120 or overhead = "50%"'
        raise ValueError(f"{error}: {line.strip()!r:.80}. A line of TOML is like {example}") from None


def _is_text(option: click.Option) -> bool:
    return isinstance(option.type, click.Path) or option.metavar == "ADDRESS"


def _switch(value: Any) -> bool:
    if not isinstance(value, bool):
        raise ValueError(f"must be true or false, not {_shown(value)}")
    return value


def _shown(value: Any) -> str:
    return json.dumps(value, default=str)[:60]


def _nearest(word: str, choices: Iterable[str]) -> str:
    import difflib

    listed, word = list(choices), word[:60].lower().replace("_", "-").strip("-")
    near = [each for each in listed if each.startswith(f"{word}-")] or difflib.get_close_matches(
        word, listed, 1
    )
    return f" Did you mean {near[0]}?" if near else ""


def _read(ctx: click.Context, param: click.Parameter, path: str | None) -> None:
    if path is not None:
        ctx.meta[_META] = config = Config(path, ctx)
        ctx.default_map = config.words


def config_of(ctx: click.Context) -> Config | None:
    return ctx.meta.get(_META)


def as_toml(options: dict[str, Any]) -> str:
    """For values that are numbers or plain text, which JSON writes as TOML does."""
    return "".join(f"{key} = {json.dumps(value)}\n" for key, value in options.items())


def config_option(text: str) -> Decorator:
    return click.option(
        "--config",
        metavar="FILE",
        callback=_read,
        is_eager=True,
        expose_value=False,
        help=text,
    )
