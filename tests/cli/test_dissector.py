"""The Wireshark dissector, run by tshark, against the library's own reading of the same frames."""

import json
import os
import random
import shutil
import subprocess
import tempfile
from pathlib import Path

import pytest
from click.testing import CliRunner
from link import specimens
from loss.pcaps import pcap, rtp, timed

from gr_streamfec.cli import main
from gr_streamfec.link.fields import describe

NAMES = """kind run seq code old_code length payload intact inner latency stamp covers lost next_seq wanted
    wanted_count tokens waited counter session encrypted packet stream malformed"""
FIELDS = NAMES.split()

pytestmark = pytest.mark.skipif(not shutil.which("tshark"), reason="scripts/test installs tshark")


@pytest.fixture
def folder():
    """One that tshark's user can read. Version 4.4 runs no script for root, so root has `nobody` start it."""
    with tempfile.TemporaryDirectory() as made:
        os.chmod(made, 0o755)
        yield Path(made)


@pytest.fixture
def dissect(folder):
    def dissect(frames, *options, port=40_123, snap=65535):
        (folder / "link.pcap").write_bytes(pcap(timed(frames, port=port, mtu=60_000), snap=snap))
        script = shutil.copy(CliRunner().invoke(main, ["inspect", "--dissector"]).output.strip(), folder)
        for path in folder.iterdir():
            path.chmod(0o644)
        wanted = [f"-e{name}" for name in ("_ws.lua.error", *(f"streamfec.{name}" for name in FIELDS))]
        done = subprocess.run(
            ["tshark", "-n", "-r", "link.pcap", "-X", f"lua_script:{script}", "-Tjson", *wanted, *options],
            cwd=folder,
            env={"PATH": os.environ["PATH"], "HOME": str(folder)},
            **({"user": "nobody", "group": "nogroup"} if os.geteuid() == 0 else {}),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0 and "Lua" not in done.stderr, done.stderr
        rows = [each["_source"]["layers"] for each in json.loads(done.stdout)]
        assert not [row for row in rows if "_ws.lua.error" in row]
        return [{name.removeprefix("streamfec."): values for name, values in row.items()} for row in rows]

    return dissect


def numbers(row, name):
    return [int(value, 0) for value in row.get(name, [])]


def every(fields, name):
    """The values of that name, at any depth."""
    inside = fields.values() if isinstance(fields, dict) else fields if isinstance(fields, list) else ()
    own = [fields[name]] if isinstance(fields, dict) and name in fields else []
    return own + [value for each in inside for value in every(each, name)]


def test_every_kind_is_found_on_any_port_and_read_as_the_library_reads_it(dissect):
    frames, seen = specimens.everything(), set()
    for frame, row in zip(frames, dissect(frames), strict=True):
        outer = describe(frame)
        fields, kind = outer.get("inside", outer), row["kind"][0]
        seen |= {kind, *row}
        assert outer["kind"].startswith(kind) and "malformed" not in row
        if "counter" in outer:
            assert (numbers(row, "counter"), row["session"]) == ([outer["counter"]], [outer["session"]])
        if fields is outer and "counter" in outer:
            continue
        assert row["intact"][0] in ("1", "True")
        assert numbers(row, "inner") == every(fields, "inner")
        parts = fields.get("parts", [fields])
        assert numbers(row, "run")[:1] == [int(each["run"], 16) for each in parts[:1]]
        for name in "seq", "stamp", "stream", "packet":
            assert numbers(row, name) == every(fields, name)
        assert numbers(row, "length") == every(fields, "payload_bytes")
        for name in "code", "old_code":
            assert numbers(row, name) == [int(each, 16) for each in every(fields, name)]
        assert row.get("payload", []) == every(fields, "payload")
        assert numbers(row, "lost") == fields.get("lost_slots_before_seq", [])
        assert numbers(row, "covers") == [n for each in every(fields, "covers") for n in each[::-1]]
        assert numbers(row, "wanted") == every(fields, "first")
        assert numbers(row, "wanted_count") == every(fields, "count")
        assert [float(each) for each in row.get("latency", [])] == every(fields, "latency_ms")
    assert seen >= {*FIELDS, "slot report", "timed report", "probe", "keyed report", "bundle"} - {"malformed"}


def test_other_traffic_is_left_alone(dissect):
    rng = random.Random(0)
    noise = [rng.randbytes(rng.randrange(1, 400)) for _ in range(1000)]
    padded = [b"\xa0" + rtp(number, ssrc=0x12345678)[1:] for number in range(20)]
    assert not any(dissect(noise + padded))


def test_a_keyed_link_is_found_in_mid_run(dissect):
    rows = dissect(specimens.keyed(specimens.slot_frames(count=400))[300:])
    assert [numbers(row, "counter") for row in rows[1:]] == [[counter] for counter in range(301, 400)]


def test_keyed_sessions_that_take_turns_are_both_found(dissect):
    one, other = (specimens.keyed(specimens.slot_frames(count=110))[100:] for _ in range(2))
    rows = dissect([frame for pair in zip(one, other, strict=True) for frame in pair])
    assert len({row["session"][0] for row in rows[2:]}) == 2


def test_no_bytes_break_it_and_a_bad_check_is_marked(dissect):
    frames = specimens.slot_frames(count=2)
    rows = dissect([frames[0], frames[1][:-1] + b"?", *specimens.mangled(1500)])
    assert rows[1]["intact"][0] in ("0", "False")
    assert sum("malformed" in row for row in rows) > 50


@pytest.mark.parametrize("port", [7001, 7002])
def test_the_usual_ports_need_no_check(dissect, port):
    frames = specimens.slot_frames(check=False)
    rows = dissect(frames, "-ostreamfec.check:false", port=port)
    assert [bytes.fromhex(row["payload"][0]) for row in rows] == [b"packet %d" % n for n in range(20)]
    frames = specimens.timed_link()[0]
    rows = dissect(frames, port=port, snap=60)
    assert [numbers(row, "seq") for row in rows] == [[describe(frame)["seq"]] for frame in frames]
    frames = [each for each in specimens.timed_link(3)[0] if each[0] == 0xF8]
    rows = dissect(frames, port=port, snap=60)
    assert [numbers(row, "seq")[0] for row in rows] == [every(describe(each), "seq")[0] for each in frames]
