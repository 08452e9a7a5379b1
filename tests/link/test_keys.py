"""Key files and keyed frames."""

import copy
import hmac
import json
import os
import pickle
import random
from dataclasses import replace
from pathlib import Path

import pytest
from cryptography.hazmat.primitives.ciphers.aead import ChaCha20Poly1305
from hypothesis import given, settings
from hypothesis import strategies as st

from gr_streamfec import AdaptiveDecoder, AdaptiveEncoder, Decoder, Encoder, design
from gr_streamfec.link import sealing
from gr_streamfec.link.keyed import Keying
from gr_streamfec.link.keys import Key
from gr_streamfec.link.sealing import OVERHEAD, Opener, Role, Sealer
from gr_streamfec.link.slots.timers import ClockedDecoder, ClockedEncoder

SAMPLES = Path(__file__).parents[1] / "samples"
KEY = Key(bytes(range(32)))
TEXT = (SAMPLES / "key-v1.txt").read_text()
both_modes = pytest.mark.parametrize("key", [KEY, Key(KEY.secret, encrypts=False)], ids=str)


def pair(key=KEY):
    return Sealer(key, Role.FRAME), Opener(key, Role.FRAME)


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode(),
        TEXT.replace("\n", "\r\n").encode("utf-8-sig"),
        TEXT.replace("\n", "\r").encode("utf-16"),
        f"\n# clé du toit\n\t{TEXT.upper().strip()}  # roof".encode("cp1252"),
        TEXT.replace("0f10", "0f\n10").replace(" ", "\N{NO-BREAK SPACE}").encode(),
    ],
)
def test_the_first_version_of_the_file_opens_however_it_was_saved(content, tmp_path):
    (tmp_path / "key").write_bytes(content)
    assert Key.load(tmp_path / "key") == KEY


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (TEXT.replace("0f10", "0f11"), "changed or cut short"),
        (TEXT.replace("encrypt", "authenticate"), "changed or cut short"),
        (TEXT[:-9], "changed or cut short"),
        (TEXT * 2, "changed or cut short"),
        (TEXT.replace("key-1", "key-2"), "version 2"),
        ("hunter2", "did not write it"),
        ("", "did not write it"),
        ("#" * 70_000, "over 65,536 bytes"),
    ],
    ids=range(8),
)
def test_a_wrong_file_is_refused_and_not_quoted(text, message, tmp_path):
    (tmp_path / "key").write_text(text)
    with pytest.raises(ValueError, match=message) as error:
        Key.load(tmp_path / "key")
    assert "hunter2" not in str(error.value)
    assert "0405" not in str(error.value).replace(str(tmp_path), "")


def test_a_file_is_private_and_never_replaced(tmp_path, caplog):
    key = Key.generate(encrypts=False)
    key.save(tmp_path / "key")
    with pytest.raises(FileExistsError):
        KEY.save(tmp_path / "key")
    assert (Key.load(tmp_path / "key"), (tmp_path / "key").stat().st_mode & 0o777) == (key, 0o600)
    assert not caplog.text
    assert repr(key) == "Key(encrypts=False)"


@pytest.mark.parametrize(
    ("mode", "said"),
    [(0o644, "read"), (0o640, "read"), (0o604, "read"), (0o622, "changed"), (0o660, "read and changed")],
)
def test_a_file_that_others_can_read_or_change_gets_a_warning(mode, said, tmp_path, caplog, monkeypatch):
    KEY.save(path := tmp_path / "key")
    path.chmod(mode)
    assert Key.load(path) == KEY
    assert f"can be {said} by other users" in caplog.text
    caplog.clear()
    monkeypatch.setenv("CREDENTIALS_DIRECTORY", str(tmp_path))
    Key.load(path)
    assert bool(caplog.text) == (mode != 0o640)


@both_modes
def test_a_frame_opens_only_under_its_direction(key):
    keys = [replace(key, direction=name) for name in ("", "up", "down", "up2")]
    for sealing_key in keys:
        wire = pair(sealing_key)[0].seal(b"frame")
        assert [each for each in keys if pair(each)[1].open(wire)] == [sealing_key]
    assert pair(replace(key, direction="UP"))[1].open(pair(keys[1])[0].seal(b"frame"))


def test_a_restarted_receiver_takes_no_frame_from_well_before_its_first():
    sealer, opener = pair()
    wires = [sealer.seal(b"frame") for _ in range(400)]
    assert all(map(opener.open, [wires[300], wires[399], *wires[301:399]]))
    assert [n for n in range(300) if opener.open(wires[n])] == list(range(300 - 32, 300))
    assert opener.replayed == 300 - 32


@pytest.mark.parametrize("sample", json.loads((SAMPLES / "keyed-v1.json").read_text()))
def test_recorded_frames_open_and_are_as_the_format_says(sample):
    wire, context, frame = (bytes.fromhex(sample[name]) for name in ("wire", "context", "frame"))
    assert Opener(Key(KEY.secret, sample["encrypts"]), Role(sample["role"])).open(wire, context) == frame
    header = bytes([0xA0 + 2 * sample["role"] + (not sample["encrypts"]), *range(16, 24), 0, 0, 0, 1])
    extracted = hmac.digest(bytes(32), KEY.secret, "sha256")
    cipher = ChaCha20Poly1305(
        hmac.digest(extracted, b"streamfec keyed frames 1" + header[:9] + b"\1", "sha256")
    )
    hidden, clear = (frame, b"") if sample["encrypts"] else (b"", frame)
    assert wire == header + clear + cipher.encrypt(bytes(8) + header[9:], hidden, header + context + clear)


@both_modes
def test_no_changed_or_cut_frame_opens_or_leaves_a_trace(key):
    sealer, opener = pair(key)
    wire = sealer.seal(b"secret")
    assert (len(wire), b"secret" in wire) == (6 + OVERHEAD, not key.encrypts)
    bad = [
        wire[:at] + bytes([wire[at] ^ 1 << bit]) + wire[at + 1 :]
        for at in range(len(wire))
        for bit in range(8)
    ]
    bad += [wire[:at] for at in range(len(wire))] + [
        wire + b"\0",
        pair(Key.generate(key.encrypts))[0].seal(b""),
    ]
    assert {opener.open(each) for each in bad} == {None}
    assert opener.open(wire, b"elsewhere") is Opener(key, Role.REPORT).open(wire) is None
    assert (opener.session, opener.forged) == (b"", len(bad) + 1)
    assert opener.open(wire) == b"secret"


@settings(derandomize=True, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 1), st.integers(0, 30)), max_size=120))
def test_each_frame_of_each_session_opens_once_in_any_order(order):
    sealers, opener, seen = [pair()[0], pair()[0]], pair()[1], set()
    wires = [[sealer.seal(bytes([n])) for n in range(31)] for sealer in sealers]
    for session, n in order:
        assert opener.open(wires[session][n]) == (None if (session, n) in seen else bytes([n]))
        seen.add((session, n))
    assert opener.replayed == len(order) - len(seen)


def test_a_frame_beyond_the_window_is_refused():
    sealer, opener = pair()
    opener.open(sealer.seal(b"first"))
    too_old, old = sealer.seal(b"a"), sealer.seal(b"b")
    sealer.counter = sealing.WINDOW + 1
    assert [opener.open(each) for each in (sealer.seal(b"c"), too_old, old)] == [b"c", None, b"b"]


def test_sessions_are_forgotten_oldest_first_unless_pinned(monkeypatch):
    monkeypatch.setattr(sealing, "MAX_SESSIONS", 100)
    opener, wires = pair()[1], [pair()[0].seal(b"") for _ in range(102)]
    opener.pinned.add(wires[0][:9])
    assert {opener.open(each) for each in wires} == {b""}
    copied = pickle.loads(pickle.dumps(opener))
    assert [copied.open(wires[n]) for n in (0, 2, 101, 1)] == [None, None, None, b""]


def test_no_restart_copy_fork_or_wrap_reuses_a_nonce():
    sealer, opener = pair()
    wires = [each.seal(b"") for each in (pair()[0], copy.copy(sealer), copy.deepcopy(sealer))]
    reader, writer = os.pipe()
    if not (child := os.fork()):
        os.write(writer, sealer.seal(b""))
        os._exit(0)
    os.waitpid(child, 0)
    wires += [os.read(reader, 100), sealer.seal(b"")]
    sealer.counter = 2**32 - 1
    wires += [sealer.seal(b""), sealer.seal(b"")]
    assert len({wire[:13] for wire in wires}) == 7
    assert {opener.open(wire) for wire in wires} == {b""}


@pytest.mark.parametrize("frame_size", [None, 223, 260])
def test_the_inner_code_wraps_the_keyed_frame_within_the_limit(frame_size):
    code, rng = design(12, 5, 2).protected(inner=8), random.Random(0)
    near, far = Keying(KEY, frame_size), Keying(KEY)
    encoder = Encoder(*near.codes([code]), max_frame=near.limit(300), frame_size=near.limit(frame_size))
    sender = near.sender(ClockedEncoder(encoder))
    receiver = far.receiver(ClockedDecoder(Decoder(far.codes([code]))))
    packets, delivered = [rng.randbytes(rng.randrange(600)) for _ in range(30)], []
    for frame in (bytearray(frame) for packet in packets for frame in sender.encode(packet, 0)):
        assert len(frame) == frame_size if frame_size else len(frame) <= 300
        for at in rng.sample(range(len(frame)), 4):
            frame[at] ^= 0xFF
        delivered += receiver.decode(bytes(frame), 0)
    assert [packet.payload for packet in delivered] == packets


def test_checked_symbols_are_refused_with_the_reason():
    with pytest.raises(ValueError, match="no part of a frame can be authenticated"):
        Keying(KEY).codes([design(12, 5, 2).protected(checked=True)])


def test_a_report_is_heeded_once_and_only_by_the_sender_that_it_answers():
    sender, other = (Keying(KEY).sender(ClockedEncoder(AdaptiveEncoder(4, "1/2"))) for _ in range(2))
    receiver, report = Keying(KEY).receiver(ClockedDecoder(AdaptiveDecoder(4))), None
    while not report:
        receiver.decode(sender.encode(b"packet", 0)[0], 0)
        report = receiver.report(0)
    for each in (sender, sender, other):
        each.feedback(report, 0)
    assert [(each.stats["unauthentic"], each.stats["replayed"]) for each in (sender, other)] == [
        (0, 1),
        (1, 0),
    ]


def test_a_direction_is_derived_into_the_key_as_the_format_says():
    wire = pair(replace(KEY, direction="Up"))[0].seal(b"frame")
    extracted = hmac.digest(bytes(32), KEY.secret, "sha256")
    cipher = ChaCha20Poly1305(
        hmac.digest(extracted, b"streamfec keyed frames 1" + wire[:9] + b"up\1", "sha256")
    )
    assert cipher.decrypt(bytes(8) + wire[9:13], wire[13:], wire[:13]) == b"frame"
