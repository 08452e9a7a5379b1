"""Several inputs and outputs, padded links and statistics for long runs, through the commands."""

import json

from net.sockets import ANY, Udp, eventually


def test_two_outputs_feed_a_diversity_receiver(run, udp):
    receiver = run("receive", "--listen", ANY, "--listen", ANY, "--to", udp.address)
    with Udp() as one, Udp() as two:
        sender = run("send", "--listen", ANY, "--to", one.address, "--to", two.address, "--idle", 0)
        for n in range(20):
            udp.put(b"%d" % n, sender.listen)
            frames = one.get(), two.get()
            assert frames[0] == frames[1]
            for path, listen in enumerate(receiver.listen.split(" and ")):
                if n % 3 != path:
                    udp.put(frames[path], listen)
            assert udp.get() == b"%d" % n
    stats = receiver.stop()
    assert (stats["delivered"], stats["recovered"], stats["duplicate"]) == (20, 0, 6)


def test_a_link_that_pads_frames(run, udp):
    receiver = run("receive", "--listen", ANY, "--to", udp.address)
    with Udp() as link:
        sender = run("send", "--listen", ANY, "--to", link.address, "--frame-size", 223, "--idle", 0)
        packets = [b"short", bytes(range(256)) * 3, b""]
        for packet in packets:
            udp.put(packet, sender.listen)
        for _ in range(sender.stop()["frames"]):
            frame = link.get()
            assert len(frame) == 223
            link.put(frame, receiver.listen)
    assert [udp.get() for _ in packets] == packets


def test_statistics_go_to_a_file_of_json_lines_that_can_be_rotated(run, udp, tmp_path):
    log = tmp_path / "stats.jsonl"
    channel = run("channel", "--listen", ANY, "--to", udp.address, "--json-lines", log, "--stats", 0.01)
    eventually(lambda: log.read_text().count("\n") >= 2)
    log.rename(tmp_path / "old")
    udp.put(b"one", channel.listen)
    totals = channel.stop()
    last = [json.loads(line) for line in log.read_text().splitlines()][-1]
    assert last.pop("time") > last.pop("uptime") > 0
    assert last == totals
    assert totals["forwarded"] == 1
