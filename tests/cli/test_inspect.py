import json
import re
from pathlib import Path

import pytest
from click.testing import CliRunner
from link import specimens
from loss.pcaps import pcap, rtp, timed

from gr_streamfec import Decoder, design
from gr_streamfec.cli import main
from gr_streamfec.kernel import pack_timed
from gr_streamfec.link.keys import Key
from gr_streamfec.link.timed import bundles, reports, wire

SAMPLES = Path(__file__).parents[1] / "samples"
FRAME = bytes.fromhex("4006 55e00001 0e9d 526164696f21 d6d81803 8c7eac9c")  # docs/formats.md


def run(*arguments, **more):
    return CliRunner().invoke(main, ["inspect", *map(str, arguments)], **more)


def inspected(*arguments, **more):
    plain, result = run(*arguments, **more), run("--json", *arguments, **more)
    assert plain.exit_code == result.exit_code == 0, plain.output
    assert plain.output.startswith("Kind:")
    return json.loads(result.stdout)


def has(fields, **expected):
    assert {name: fields.get(name) for name in expected} == expected


def test_the_short_names_of_a_mismatch_warning_lead_to_the_code_files(tmp_path, caplog):
    for name, code in ("sender", design(6, 3)), ("receiver", design(6, 2)):
        code.save(tmp_path / name)
    Decoder(design(6, 2)).decode(specimens.slot_frames(design(6, 3))[0])
    theirs, ours = re.search(r"uses code (\w+), but this decoder has (\w+)", caplog.text).groups()
    has(inspected(tmp_path / "sender"), kind="code file", short_name=theirs, deadline=6, rate="2/3")
    has(inspected(tmp_path / "receiver"), short_name=ours)
    files = "--code", tmp_path / "receiver", "--code", tmp_path / "sender"
    assert inspected(theirs, *files)["known_as"].startswith(f"{tmp_path / 'sender'}: ")
    assert inspected(specimens.slot_frames()[0].hex())["code_is"].startswith("the default code")


@pytest.mark.parametrize(
    "text",
    [
        FRAME.hex(),
        FRAME.hex(":").upper(),
        ", ".join(f"0x{byte:02x}" for byte in FRAME),
        f"0000   {FRAME[:16].hex(' ')}   @.U.....Radio!..\r\n0010   {FRAME[16:].hex(' ')}   ...~..\r\n",
        f"pdu length = 22 bytes\n0000: {FRAME[:16].hex(' ')} \n0010: {FRAME[16:].hex(' ')} \n",
    ],
)
def test_a_frame_in_hex_as_people_copy_it(text, tmp_path):
    (tmp_path / "text").write_text(text, "utf-16")
    (tmp_path / "raw").write_bytes(FRAME)
    fields = inspected(text)
    has(fields, kind="slot frame", check="good", run="abc", seq=1, code="0e9d", parity_bytes=4)
    assert bytes.fromhex(fields["payload"]) == b"Radio!"
    assert fields == inspected("-", input=text) == inspected(tmp_path / "text") == inspected(tmp_path / "raw")


def test_a_damaged_frame_is_explained_with_a_warning():
    has(fields := inspected(*(FRAME[:-1] + b"?").hex(" ").split()), check="bad", seq=1)
    assert "damaged" in fields["note"]
    assert "too short" in inspected("ffff55")["fault"]


def test_a_timed_frame_shows_what_its_repair_covers_and_the_report_that_it_carries():
    report = reports.pack(reports.Report(5, 100, 0, 3, 0, 0.0, 1.0, [(2, 3)]), 99)
    repair = bytes([2, 7, 9, 2, 3]) + b"abcd"  # row 9; a step of 2, then two more
    sections = [repair, wire.extension(wire.REPORT, report)]
    frame = pack_timed(b"hi", sections, wire.latency_code(0.12) << 12 | 0xABC, 50, 7, 0, wire.POLL)
    has(
        fields := inspected(frame.hex()),
        kind="timed frame",
        run="abc",
        seq=50,
        latency_ms=120,
        payload="6869",
    )
    assert fields["repairs"] == [{"row": 9, "bytes": 4, "covers": [44, 46, 48]}]
    has(fields["report"], next_seq=100, wanted=[{"first": 95, "count": 3}], loss_after_a_loss=1)


def test_a_bundle_shows_each_part_and_a_frame_the_bundle_of_reports_that_it_carries():
    report = reports.pack(reports.Report(5, 100, 0, 3, 0, 0.0, 1.0, [(2, 3)]), 99)
    carried = bundles.pack([(0, report), (9, report)])
    frame = pack_timed(b"hi", [wire.extension(wire.REPORT, carried)], 0xABC, 50, 7, 0, 0)
    has(fields := inspected(bundles.pack([(3, frame), (15, FRAME)], 100).hex()), kind="bundle", check="good")
    first, second = fields["parts"]
    has(first, stream=3, kind="timed frame", seq=50, payload="6869")
    assert first["report"]["parts"] == inspected(carried.hex())["parts"]
    has(first["report"]["parts"][1], stream=9, kind="timed report", next_seq=100)
    assert second["stream"] == 15 and "fault" in second
    assert fields["padding_bytes"] == 100 - 1 - 2 * 2 - first["bytes"] - second["bytes"] - 4


@pytest.mark.parametrize("settings", [{}, {"inner": 6}, {"frame_size": 400}])
def test_a_capture_lists_each_stream_of_a_timed_link(settings, tmp_path):
    frames, answers = specimens.timed_link(3, bit_rate=4e6, **settings)
    (tmp_path / "link.pcap").write_bytes(pcap(sorted(timed(frames) + timed(answers))))
    listed = {
        each["name"].partition(" from ")[0]: each for each in inspected(tmp_path / "link.pcap")["streams"]
    }
    for stream, latency in enumerate([120, 60, 30]):
        has(
            listed[f"timed frames of stream {stream}"],
            lost=0,
            latency_ms=latency,
            inner=settings.get("inner"),
        )
        assert listed[f"timed reports of stream {stream}"]["packets"]
    assert listed["timed frames of stream 2"]["packets"] == 120


def test_reports_inner_codes_and_keys():
    fields = inspected(specimens.slot_reports()[-1].hex())
    assert [fields["seq"] - back for back in fields["lost_slots_before_seq"]] == [4, 3]
    frame = specimens.slot_frames(specimens.CODE.protected(inner=16, checked=True))[9]
    has(inspected(frame.hex()), kind="slot frame with checked symbols", inner=16, seq=9, check="good")
    has(inspected(specimens.keyed([FRAME] * 3)[2].hex()), mode="encrypted", counter=2, inside=None)
    has(inspected(specimens.keyed([FRAME], encrypts=False)[0].hex())["inside"], seq=1, check="good")


def test_any_bytes_get_an_answer():
    for frame in specimens.mangled(400):
        result = run(frame.hex())
        assert result.exit_code == 0 or "no frame or report starts with" in result.output, frame.hex()


def test_a_key_file_is_named_and_not_shown(tmp_path):
    (key := Key.generate(encrypts=False)).save(tmp_path / "key")
    assert inspected(tmp_path / "key") == {"kind": "key file", "frames_are": "authenticated, not encrypted"}
    (tmp_path / "cut").write_text((tmp_path / "key").read_text()[:-3])
    result = run(tmp_path / "cut")
    assert result.exit_code and key.secret.hex()[:8] not in result.output


def test_a_trace_and_the_flags_that_settle_it(tmp_path):
    (tmp_path / "bits").write_text("0001110000100000")
    has(inspected(tmp_path / "bits"), kind="loss trace", packets=16, lost=4, bursts=2, longest_burst=3)
    has(inspected(tmp_path / "bits", "--trace-lost", 0), lost=12)
    assert inspected(SAMPLES / "trace-v2.txt")["interval_ms"] > 0
    (tmp_path / "damage").write_text(
        "# streamfec damage trace, version 1, frames of 100 bytes\n.\n3-4\nx\n.\n"
    )
    has(inspected(tmp_path / "damage"), kind="damage trace", packets=4, damaged=1, lost=1)


def test_a_capture_lists_each_stream(tmp_path):
    frames, answers = specimens.timed_link()
    packets = timed(specimens.slot_frames(), "00110", port=7001) + timed(frames, port=7003)
    packets += timed(answers, port=7004) + timed(map(rtp, range(9))) + timed([b"other"], port=53)
    (tmp_path / "link.pcap").write_bytes(pcap(sorted(packets)))
    listed = inspected(tmp_path / "link.pcap")["streams"]
    streams = {each["name"].partition(" from ")[0]: each for each in listed}
    has(streams["slot frames"], packets=20, lost=2, interval_ms=20)
    assert streams["slot frames"]["codes"][0]["code"] == specimens.CODE.fingerprint[:4]
    has(streams["timed frames"], lost=0, latency_ms=120)
    assert streams["timed frames"]["packets"] + streams["timed repair frames"]["packets"] == len(frames)
    assert (streams["timed reports"]["packets"], len(streams)) == (len(answers), 5)


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ([], "name a file"),
        (["code.jsn"], "neither a file nor"),
        (["000102"], "starts with 00"),
        (["."], "directory"),
    ],
)
def test_a_mistake_gets_its_cause(words, message):
    result = run(*words)
    assert result.exit_code and message in result.output
