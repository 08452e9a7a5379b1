"""--config FILE: a command's options as TOML, whose keys are the long flags. A flag wins over the file."""

from __future__ import annotations

import json
import os
import re
import sys
from collections.abc import Iterable
from typing import Any

import click
from click.core import ParameterSource

from gr_streamfec.cli.options.mistakes import flag_of

_MOST_BYTES = 1 << 20
_META = __name__


class Config:
    """The file as it was when it was read. `words` has its settings as flags would give them, by the names
    of the command's parameters. A file that cannot be used raises ValueError."""

    def __init__(self, path: str, ctx: click.Context) -> None:
        self.path, self._ctx = path, ctx
        self._options = {
            each.name or "": each for each in ctx.command.params if isinstance(each, click.Option)
        }
        self.words: dict[str, Any] = {}
        self._values: dict[str, Any] = {}
        self._keys: dict[str, str] = {}
        try:
            self._take(_parse(path))
        except OSError as error:
            raise ValueError(f"{path}: {error.strerror}") from None
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from None

    def again(self) -> Config:
        return Config(self.path, self._ctx)

    def changes(self, earlier: Config) -> dict[str, Any]:
        """The parameters whose values differ, but for those that flags gave."""
        names = [name for name in self._options if self.words.get(name) != earlier.words.get(name)]
        names = [name for name in names if not self._is_overridden(name)]
        return {name: value for name in names if (value := self._value(name)) != earlier._value(name)}

    def key_of(self, name: str) -> str:
        return self._keys.get(name) or flag_of(self._options[name]).removeprefix("--")

    def blame(self, message: str) -> str:
        """A later error, with the file and the key in front if it speaks of a setting from here."""
        for name, words in self.words.items():
            key, texts = self._keys[name], words if isinstance(words, list) else [words]
            signs = texts if _is_text(self._options[name]) else [f'"{words}"']
            named = re.search(rf"--{key}(?![\w-])", message) or any(
                each and each in message for each in signs
            )
            if named and not self._is_overridden(name):
                return f"{self.path}: {key}: {message}"
        return message

    def _is_overridden(self, name: str) -> bool:
        return self._ctx.get_parameter_source(name) is ParameterSource.COMMANDLINE

    def _value(self, name: str) -> Any:
        if name in self._values:
            return self._values[name]
        option = self._options[name]
        has_default = isinstance(option.default, str | int | float | list)
        return option.process_value(self._ctx, option.default) if has_default else None

    def _take(self, table: dict[str, Any]) -> None:
        known = {
            flag[2:]: (name, flag in option.opts)
            for name, option in self._options.items()
            for flag in option.opts + option.secondary_opts
            if option.expose_value
        }
        for key, value in table.items():
            if key not in known:
                nearest = _nearest(key, known) or " Its keys are the long flags that --help lists."
                raise ValueError(f"{self._ctx.info_name} has no setting {key!r:.60}.{nearest}")
            name, is_positive = known[key]
            if name in self._keys:
                raise ValueError(f"{key} and {self._keys[name]} are one setting, so give only one")
            option, self._keys[name] = self._options[name], key
            try:
                self.words[name] = (
                    _switch(value) == is_positive if option.is_flag else self._words(option, value)
                )
                self._values[name] = option.process_value(self._ctx, self.words[name])
            except (click.BadParameter, ValueError) as error:
                nearest = _nearest(str(value), getattr(option.type, "choices", ()))
                raise ValueError(f"{key}: {getattr(error, 'message', error)}{nearest}") from None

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
            "FILE" in (option.metavar or "") and os.path.exists(path)
        )
        return path if is_file and word not in ("", "-") else word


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


config_option = click.option(
    "--config",
    metavar="FILE",
    callback=_read,
    is_eager=True,
    expose_value=False,
    help="A TOML file whose keys are these long flags, as stats = 60. Flags win. SIGHUP reads it again.",
)
