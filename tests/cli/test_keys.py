"""Keys, through the commands and the blocks."""

import pytest
from click.testing import CliRunner
from net.sockets import ANY, Udp

from gr_streamfec import Encoder, design
from gr_streamfec.cli import main

CODE = design(12, 5, 2)


def keygen(path, *options):
    result = CliRunner().invoke(main, ["keygen", str(path), *options])
    assert result.exit_code == 0, result.output
    return path


@pytest.mark.parametrize("options", [[], ["--authenticate-only"]])
def test_only_new_authentic_frames_get_through_whoever_restarts(run, udp, tmp_path, options):
    key = "--key", keygen(tmp_path / "key", *options)
    receiver, frames = run("receive", "--listen", ANY, "--to", udp.address, *key), []
    with Udp() as link:
        for packet in (b"first run", b"second run"):
            sender = run("send", "--listen", ANY, "--to", link.address, *key, "--idle", 0)
            udp.put(packet, sender.listen)
            frames.append(link.get())
            sender.process.kill()
            assert (packet in frames[-1]) == bool(options)
            for frame in (Encoder(CODE).encode(b"forged" * 9), *frames):
                link.put(frame, receiver.listen)
            assert udp.get() == packet
    stats = receiver.stop()
    assert (stats["delivered"], stats["unauthentic"], stats["replayed"]) == (2, 2, 1)


@pytest.mark.parametrize("link", [[], ["--latency-ms", 1000]], ids=["slots", "timed"])
def test_a_station_refuses_its_own_frames_if_each_direction_has_a_name(run, udp, tmp_path, link):
    key = "--key", keygen(tmp_path / "key")
    receiver = run("receive", "--listen", ANY, "--to", udp.address, *key, "--direction", "down")
    for direction in "up", "down":
        sender = run("send", "--listen", ANY, "--to", receiver.listen, *key, "--direction", direction, *link)
        udp.put(direction.encode(), sender.listen)
        sender.stop()
    assert udp.get() == b"down"
    stats = receiver.stop()
    assert (stats["delivered"], stats["unauthentic"] > 0) == (1, True)


@pytest.mark.parametrize(("keyed", "name", "said"), [(False, "up", "needs a"), (True, "a b", "at most 64")])
def test_a_direction_needs_a_key_and_a_plain_name(keyed, name, said, udp, tmp_path):
    key = ["--key", str(keygen(tmp_path / "key"))] * keyed
    result = CliRunner().invoke(
        main, ["send", "--listen", ANY, "--to", udp.address, *key, "--direction", name]
    )
    assert result.exit_code != 0
    assert said in result.output


@pytest.mark.parametrize(("other", "said"), [(False, "give --key"), (True, "another key")])
def test_a_missing_or_wrong_key_is_named(run, udp, tmp_path, other, said):
    receiver = run(
        "receive", "--listen", ANY, "--to", udp.address, *["--key", keygen(tmp_path / "b")] * other
    )
    sender = run("send", "--listen", ANY, "--to", receiver.listen, "--key", keygen(tmp_path / "a"))
    udp.put(b"packet", sender.listen)
    receiver.wait_for(said)
    assert receiver.stop()["delivered"] == 0


@pytest.mark.parametrize(
    ("key", "message"),
    [("ab" * 32, "never as the key itself"), ("", "must name a file"), ("/none", "No such")],
)
def test_a_key_that_is_no_file_is_refused(key, message, udp):
    result = CliRunner().invoke(main, ["send", "--listen", ANY, "--to", udp.address, "--key", key])
    assert result.exit_code != 0
    assert message in result.output
    assert "abab" not in result.output


def test_keygen_keeps_a_key_that_exists(tmp_path):
    before = keygen(tmp_path / "key").read_bytes()
    assert "never overwritten" in CliRunner().invoke(main, ["keygen", str(tmp_path / "key")]).output
    assert (tmp_path / "key").read_bytes() == before


def test_the_blocks_take_a_key_file_and_a_frame_size(run, udp, tmp_path):
    streamfec = pytest.importorskip("gnuradio.streamfec")
    from blocks.bench import payloads, pdu, through

    key, packets = keygen(tmp_path / "key"), payloads(40)
    sent = through([pdu(each, n=1) for each in packets], streamfec.pdu_encoder(CODE, key=key, frame_size=223))
    assert {len(frame) for frame in sent.payloads} == {223}
    decoder = streamfec.pdu_decoder(CODE, key=key)
    got = through(sent.messages[:5] + sent.messages[9:] + sent.messages[:1], decoder)
    assert (got.payloads, got.metadata[0]["n"], decoder.stats()["replayed"]) == (packets, 1, 1)
    assert not through(sent.messages, streamfec.pdu_decoder(CODE, key=key, direction="down")).payloads
    receiver = run("receive", "--listen", ANY, "--to", udp.address, "--key", key)
    udp.put(sent.payloads[0], receiver.listen)
    assert udp.get() == packets[0]
