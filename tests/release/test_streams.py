"""The timed ends of 390c8bc, taken from the repository's history, against today's with several streams."""

import pickle
import subprocess
import sys

import pytest
from blocks.programs import ROOT, run
from link.timed.wiring import Link, lossy, merged, steady

from gr_streamfec import TimedEncoder
from gr_streamfec.link.timed import bundles

SCRIPT = """
import os, pickle, sys
import gr_streamfec
from gr_streamfec import TimedDecoder, TimedEncoder

assert gr_streamfec.__file__.startswith(os.getcwd())
frames, reports = pickle.load(open("given", "rb"))
decoder, encoder = TimedDecoder(), TimedEncoder(0.2, 1, run=1)
packets = [packet for time, frame in frames for packet in decoder.decode(frame, time)] + decoder.flush()
for time, report in reports:
    encoder.encode(b"packet", time)
    encoder.feedback(report, time)
pickle.dump(([each.payload for each in packets], encoder.stats["ignored_reports"]), open("made", "wb"))
"""


@pytest.mark.parametrize("fixed", [{}, {"frame_size": 300}], ids=["varying", "fixed"])
def test_its_receiver_delivers_only_stream_0_and_its_sender_ignores_bundles(fixed, tmp_path):
    archive = ["git", "-C", ROOT, "archive", "-o", tmp_path / "release.tar", "390c8bc", "gr_streamfec"]
    if not (ROOT / ".git").exists() or subprocess.run(archive, capture_output=True).returncode:
        pytest.skip("needs the repository's history")
    subprocess.run(["tar", "xf", "release.tar"], cwd=tmp_path, check=True)
    encoder = TimedEncoder(0.2, 1, bit_rate=1e6, run=1, **fixed)
    encoder.add_stream(0.2, 1, 1)  # only the stream's number tells the two apart
    link = Link(encoder, forward=lossy(0.1), back=lossy(0)).play(merged(steady(2, 400), steady(2, 30, 40)), 3)
    frames = [each for at, each in enumerate(link.frames) if at % 20]
    reports = [each for each in link.reports if bundles.is_bundle(each[1])]
    (tmp_path / "given").write_bytes(pickle.dumps((frames, reports)))
    done = run([sys.executable, "-c", SCRIPT], tmp_path, STREAMFEC_KERNEL="numpy")
    assert done.returncode == 0, done.stderr
    delivered, ignored = pickle.loads((tmp_path / "made").read_bytes())
    own = [data for (_, data), stream in zip(link.sent, link.streams, strict=True) if stream == 0]
    assert delivered == [data for data in own if data in delivered]
    assert bool(delivered) != bool(fixed) and ignored == len(reports) > 0
