"""A shared key and its file. `docs/formats.md` has the format."""

from __future__ import annotations

import codecs
import hashlib
import logging
import os
import re
import secrets
import stat
from dataclasses import dataclass, field

VERSION = 1
SECRET_BYTES = 32
MAX_FILE = 1 << 16  # bytes

_MODES = {"encrypt": True, "authenticate": False}
_LINE = re.compile(r"streamfec-key-([0-9]{1,9})(?: (\S+) (.*))?")
_DIRECTION = re.compile(r"[A-Za-z0-9._-]{0,64}")
_COMMENT = "# Keep this secret. Both ends of a link need a copy.\n"

_log = logging.getLogger("gr_streamfec")


@dataclass(frozen=True)
class Key:
    """Unless it `encrypts`, frames are only authenticated, and anyone can read them.

    Frames open only under the same `direction`, so links that share a secret cannot be given each other's.
    It is no part of the file.
    """

    secret: bytes = field(repr=False)
    encrypts: bool = True
    direction: str = field(default="", repr=False)

    def __post_init__(self) -> None:
        if not isinstance(self.secret, bytes) or len(self.secret) != SECRET_BYTES:
            raise ValueError(f"secret must be {SECRET_BYTES} bytes")
        if not isinstance(self.direction, str) or not _DIRECTION.fullmatch(self.direction):
            raise ValueError(
                f"direction must be at most 64 ASCII letters, digits, dots, _ or -, such as up, "
                f"not {self.direction!r:.80}"
            )

    @classmethod
    def generate(cls, encrypts: bool = True) -> Key:
        return cls(secrets.token_bytes(SECRET_BYTES), encrypts)

    def __str__(self) -> str:
        mode = "encrypted" if self.encrypts else "authenticated, not encrypted"
        return f"{mode}, direction {self.direction}" if self.direction else mode

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write a new file that only its owner can read. One that exists is never replaced."""
        mode = "encrypt" if self.encrypts else "authenticate"
        line = f"streamfec-key-{VERSION} {mode} {self.secret.hex()}{_check(mode, self.secret)}\n"
        number = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
        try:
            with open(number, "w", encoding="ascii") as file:
                file.write(_COMMENT + line)
                file.flush()
                os.fsync(number)
        except OSError:
            os.unlink(path)
            raise

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Key:
        """No error quotes the file, which may hold some other secret."""
        if not isinstance(path, str | os.PathLike):
            raise TypeError(f"a key must be given as the path of its file, not as {type(path).__name__}")
        if re.search(r"[0-9a-fA-F]{64}", os.fspath(path)) and not os.path.exists(path):
            raise ValueError("a key must be given as the path of its file, never as the key itself")
        with open(path, "rb") as file:
            content, mode = file.read(MAX_FILE + 1), os.fstat(file.fileno()).st_mode
        try:
            key = _parse(content)
        except ValueError as error:
            raise ValueError(f"{os.fspath(path)} is not a usable key file: {error}") from None
        if os.name == "posix" and stat.S_ISREG(mode):
            _warn_if_open(os.fspath(path), mode)
        return key


def _warn_if_open(path: str, mode: int) -> None:
    # systemd lets a service read its credentials by an access list, which shows as the group's right to read.
    if os.path.dirname(os.path.abspath(path)) == os.environ.get("CREDENTIALS_DIRECTORY"):
        mode &= ~stat.S_IRGRP
    rights = {"read": stat.S_IRGRP | stat.S_IROTH, "changed": stat.S_IWGRP | stat.S_IWOTH}
    if open_to := [what for what, bits in rights.items() if mode & bits]:
        _log.warning("%s can be %s by other users; `chmod 600` it", path, " and ".join(open_to))


def _check(mode: str, secret: bytes) -> str:
    return hashlib.sha256(mode.encode() + secret).hexdigest()[:8]


def _parse(content: bytes) -> Key:
    if len(content) > MAX_FILE:
        raise ValueError(f"it is over {MAX_FILE:,} bytes long")
    for mark in (codecs.BOM_UTF8, codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE):
        content = content.replace(mark, b"")
    text = content.replace(b"\0", b"").decode("ascii", "replace")  # without its zeros, UTF-16 is ASCII too
    lines = (line.partition("#")[0] for line in text.splitlines())
    found = _LINE.fullmatch(" ".join(re.findall(r"[!-~]+", " ".join(lines))).lower())
    if not found:
        raise ValueError("`streamfec keygen` did not write it")
    if int(found[1]) != VERSION:
        raise ValueError(f"it is of version {int(found[1])}, and this release reads version {VERSION}")
    mode, digits = found[2], (found[3] or "").replace(" ", "")
    if mode in _MODES and re.fullmatch(r"[0-9a-f]{72}", digits):
        secret = bytes.fromhex(digits[:64])
        if digits[64:] == _check(mode, secret):
            return Key(secret, _MODES[mode])
    raise ValueError("it has been changed or cut short; copy it again")
