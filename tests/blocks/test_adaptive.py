from blocks.bench import JUNK, Bench, losing, payloads, through, until
from gnuradio import streamfec


def test_reports_steer_the_encoder():
    """The same budget is spent only where the link loses packets."""
    packets = payloads(3000, 100)

    def rate(lost):
        bench = Bench()
        encoder, decoder = (
            streamfec.adaptive_encoder(10, 0.7, idle=0),
            streamfec.adaptive_decoder(10, timeout=0),
        )
        loss = streamfec.pdu_loss(losing(lost))
        bench.chain(encoder, loss, decoder)
        bench.msg_connect(decoder, "feedback", encoder, "feedback")
        feed, tap, reports = bench.feed(encoder), bench.tap(decoder), bench.tap(decoder, "feedback")
        with bench:
            for sent in range(50, len(packets) + 1, 50):
                feed.send(packets[sent - 50 : sent])
                until(lambda sent=sent: decoder.stats()["frames"] + loss.stats()["dropped"] == sent)
                until(lambda: encoder.stats()["reports"] >= len(reports))
            feed.end()
            bench.wait()
        assert len(tap) >= len(packets) - len(lost) // 2
        assert set(tap.payloads) <= set(packets)
        return encoder.stats()["payload_bytes"] / encoder.stats()["frame_bytes"]

    assert rate(range(0)) > rate(range(5, 3000, 17)) + 0.02


def test_with_no_back_channel_it_still_repairs():
    packets = payloads(200)
    stages = streamfec.adaptive_encoder(10, 0.7, idle=0), streamfec.pdu_loss(losing({50, 199}))
    assert through(packets, *stages, streamfec.adaptive_decoder(10, timeout=0)).payloads == packets


def test_nonsense_on_the_feedback_port_is_survived():
    bench, encoder = Bench(), streamfec.adaptive_encoder(10, 0.8, idle=0)
    feed, feedback = bench.feed(encoder), bench.feed(encoder, "feedback")
    with bench:
        feedback.send([*JUNK, b"", *payloads(20, 12)])
        until(lambda: encoder.stats()["reports"] == 21)
        feed.send(payloads(5))
        until(lambda: encoder.stats()["packets"] == 5)
    assert encoder.stats()["malformed"] == len(JUNK)
