"""Flowgraphs that were saved with a release, and the scripts that it made of them, run with today's blocks.

A release's folder has both, as Companion and `streamfec grc --compile` wrote them. They are never edited.
"""

import functools
import json
import shutil
import sys

import numpy as np
import pytest
import yaml
from blocks.bench import payloads
from blocks.programs import run, streamfec
from release.interface import CODE_FILE, HERE, RELEASES, recorded

from gr_streamfec.loss import read_trace

(DATA,) = payloads(1, 20_000)


def with_inputs(folder):
    shutil.copyfile(CODE_FILE, folder / "code.json")
    shutil.copyfile(CODE_FILE.with_name("key-v1.txt"), folder / "link.key")
    (folder / "link.key").chmod(0o600)
    (folder / "loss.trace").write_text("00000000001110000000" * 5)
    (folder / "input.bin").write_bytes(DATA)
    ((np.arange(200 * 160) % 64 - 32) / 100).astype(np.float32).tofile(folder / "speech.f32")
    return folder


@pytest.fixture(scope="module")
def compiled(tmp_path_factory):
    home = with_inputs(tmp_path_factory.mktemp("compiled"))

    @functools.cache
    def folder(release):
        done = streamfec(home, "grc", "--compile", release, *sorted((HERE / release).glob("*.grc")))
        assert done.returncode == 0, done.stdout + done.stderr
        return home / release

    return folder


@pytest.fixture(params=["compiled today", "compiled by the release"])
def play(request, tmp_path, compiled):
    """Runs a flowgraph in `tmp_path`, and returns the counters of each of its blocks."""

    def played(release, name, *condition):
        folder = compiled(release) if request.param == "compiled today" else HERE / release
        command = [sys.executable, HERE / "play.py", folder / f"{name}.py", *condition]
        done = run(command, with_inputs(tmp_path))
        assert done.returncode == 0, done.stdout + done.stderr
        return json.loads((tmp_path / "stats.json").read_text())

    return played


def saved_with(name):
    return pytest.mark.parametrize(
        "release", [one for one in RELEASES if (HERE / one / f"{name}.grc").exists()]
    )


@pytest.mark.parametrize("release", RELEASES)
def test_the_saved_flowgraphs_spell_out_every_parameter_of_every_block(release):
    """A release's own need only have what no other release's do."""
    used = set()
    for path in HERE.glob("*/*.grc"):
        assert path.with_suffix(".py").exists()
        for block in yaml.safe_load(path.read_text())["blocks"]:
            used |= {block["id"], *(f"{block['id']}: {name}" for name in block["parameters"])}
    described = {name: entry for name, entry in recorded(release).items() if name.startswith("streamfec_")}
    assert {name for name, entry in described.items() if "domain" not in entry} - used == set()


@saved_with("packets")
def test_pdus_cross_zeromq_and_an_adaptive_link_crosses_the_modem(tmp_path, play, release):
    condition = (
        "sink.stats()['packets'] >= 200 and sink.stats()['recovered'] >= 10 and readings.num_messages() > 0"
        " and adaptive_sink.stats()['recovered'] >= 3 and adaptive_encoder.stats()['reports'] >= 3"
    )
    stats = play(release, "packets", condition)
    sink, adaptive = stats["sink"], stats["adaptive_sink"]
    assert (sink["unrecovered"], sink["corrupt"], sink["duplicate"]) == (0, 0, 0)
    assert sink["recovered"] >= 10
    assert stats["channel"]["dropped"] >= 30
    assert stats["meter"]["malformed"] == 0
    assert read_trace(tmp_path / "decoder.trace").lost[:200].tolist() == ([True] * 3 + [False] * 17) * 10
    assert read_trace(tmp_path / "sink.trace").lost.sum() >= 10
    assert adaptive["received"] > adaptive["recovered"] >= 3
    assert adaptive["corrupt"] == 0
    assert stats["receiver"]["packets"] > 30


@saved_with("files")
def test_a_file_arrives_whole_as_a_tagged_stream_and_as_slots(tmp_path, play, release):
    delay = 5 * 100  # the sync decoder's: a deadline of packets
    stats = play(release, "files", f"min(size('tagged.bin'), size('sync.bin')) >= {delay + len(DATA)}")
    assert (tmp_path / "tagged.bin").read_bytes()[: len(DATA)] == DATA
    assert (tmp_path / "sync.bin").read_bytes()[: delay + len(DATA)] == bytes(delay) + DATA
    for name in ("tagged_decoder", "sync_decoder"):
        assert stats[name]["recovered"] >= 30
        assert stats[name]["unrecovered"] == 0
    assert stats["slots"]["lost"] >= 30


@saved_with("voice")
def test_voice_packets_arrive_a_deadline_late_and_are_heard(tmp_path, play, release):
    stats = play(release, "voice")
    sent, received = ((tmp_path / f"{name}.bin").read_bytes() for name in ("sent", "received"))
    assert len(sent) == 200 * 6
    assert received == bytes(6 * 6) + sent[: -6 * 6]
    assert stats["decoder"]["recovered"] > 10
    assert (stats["decoder"]["unrecovered"], stats["decoder"]["erased"]) == (0, 6)
    heard = np.fromfile(tmp_path / "heard.f32", np.float32).reshape(-1, 160)
    assert heard.any(axis=1).tolist() == [False] * 6 + [True] * 194


@saved_with("timed")
def test_keyed_links_are_repaired_a_file_crosses_the_timed_link_and_a_modem_is_sounded(
    tmp_path, play, release
):
    condition = (
        "min(sink.stats()['recovered'], slot_sink.stats()['recovered'], recorder.stats()['intact']) >= 5"
        f" and encoder.stats()['reports'] and min(size('timed.bin'), size('tagged.bin')) >= {len(DATA)}"
    )
    stats = play(release, "timed", condition)
    assert stats["sink"]["corrupt"] == stats["slot_sink"]["corrupt"] == stats["decoder"]["unauthentic"] == 0
    assert stats["channel"]["dropped_outage"] >= 5
    assert stats["slot_encoder"]["frame_bytes"] == 400 * stats["slot_encoder"]["frames"]
    assert (tmp_path / "timed.bin").read_bytes() == (tmp_path / "tagged.bin").read_bytes() == DATA
    assert read_trace(tmp_path / "damage.trace").frame_size == 64
