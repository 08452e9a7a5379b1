import gzip
import signal
import subprocess
import sys

import click
import pytest
import zmq
from click.testing import CliRunner

from gr_streamfec.cli import main
from gr_streamfec.cli.options.link import link_options
from gr_streamfec.cli.options.loss import chosen_loss, loss_flags
from gr_streamfec.loss import Fades, Independent, Link, Replay


def test_a_trace_applies_from_the_first_message_and_starts_over(tmp_path):
    (tmp_path / "trace.gz").write_bytes(gzip.compress(b"seq\n7\n9\n10\n"))
    ends = ["--listen", "bind+tcp://:0", "--to", "tcp://:0"]
    command = [sys.executable, "-m", "gr_streamfec.cli", "channel", *ends, "--trace", "trace.gz"]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen(command, cwd=tmp_path, text=True, **pipes) as process, zmq.Context() as context:
        try:
            assert process.stderr.readline() == (
                "Read 4 packets from trace.gz: 1 lost (25.00%). Taken from sequence numbers under 'seq'.\n"
            )
            listen, _, to = process.stderr.readline().split(",")[0].split()
            with context.socket(zmq.PUSH) as push, context.socket(zmq.PULL) as pull:
                push.linger, pull.rcvtimeo = 0, 60_000
                push.connect(listen)
                pull.connect(to)
                for n in range(8):
                    push.send(bytes([n]))
                assert [pull.recv()[0] for _ in range(6)] == [0, 2, 3, 4, 6, 7]
            process.send_signal(signal.SIGTERM)
            assert process.communicate(timeout=60)[0] == "received 8, dropped 2, forwarded 6\n"
            assert process.returncode == 0
        finally:
            process.kill()


def test_the_options_become_one_argument(tmp_path):
    @click.command()
    @loss_flags
    def command(**options):
        return chosen_loss(options)

    def chosen(*arguments):
        return command.main(list(map(str, arguments)), standalone_mode=False)

    (tmp_path / "trace").write_text("a,b\n1,1\n1,0\n")
    assert chosen() is None
    assert chosen("--loss", "independent:0.1", "--seed", 7) == Independent(0.1, seed=7)
    assert chosen("--trace", tmp_path / "trace", "--trace-column", "b", "--trace-lost", 0) == Replay([0, 1])


def test_the_link_s_options_become_one_argument(tmp_path):
    @click.command()
    @link_options()
    def command(link):
        return link

    def chosen(arguments):
        return command.main(arguments.split(), standalone_mode=False)

    (tmp_path / "trace").write_text("0010")
    trace = Replay([0, 0, 1, 0])
    assert chosen("") == Link()
    assert chosen(f"--trace {tmp_path}/trace") == Link(loss=trace)
    assert chosen(f"--trace {tmp_path}/trace --interval-ms 10 --loss independent:1%") == Link(
        outages=trace, interval=0.01, loss=Independent(0.01)
    )
    (tmp_path / "up").write_text("1\n")
    assert chosen("--capacity 2M --turns-ms 800,200") == Link(capacity=2e6, turns=(0.8, 0.2))
    assert chosen(f"--capacity {tmp_path}/up").mean_rate == pytest.approx(12e6)
    assert chosen("--outages fades:3,8,99 --seed 2 --jitter-ms 5 --bit-rate 2.5M --mtu 9") == Link(
        outages=Fades(3, 8, 99, seed=2), seed=2, jitter=0.005, bit_rate=2.5e6, mtu=9
    )


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--loss", "gilbert"], "the models are"),
        (["--loss", "none", "--trace", __file__], "not both"),
        (["--interval-ms", "10"], "--interval-ms needs"),
        (["--outages", "fades:80,30,1000"], "longest must be"),
        (["--bit-rate", "fast"], "such as 4800"),
        (["--capacity", "fast"], "nor a file"),
        (["--turns-ms", "800"], "two times"),
        (["--delay-ms", "nan"], "delay must be finite"),
        (["--trace-wrap", "16"], "--trace-wrap needs --trace"),
        (["--trace", __file__, "--trace-format", "bits"], "cannot read the trace"),
        (["--listen", "udp://:5000", "--to", "udp://:5000"], "must differ"),
    ],
)
def test_a_mistake_is_named(arguments, message):
    result = CliRunner().invoke(main, ["channel", *arguments])
    assert result.exit_code != 0
    assert message in result.output
