"""What every command does about a wrong option."""

import click
import pytest
from click.testing import CliRunner

from gr_streamfec.cli import main

ENDS = "--listen udp://:0 --to udp://:9"


def error(*words):
    result = CliRunner().invoke(main, words)
    assert result.exit_code
    return result.output.splitlines()[-1].removeprefix("Error: ")


@pytest.mark.parametrize("name", main.list_commands(None))
def test_every_option_that_takes_one_value_refuses_two(name):
    for option in main.get_command(None, name).params:
        if isinstance(option, click.Option) and not (option.multiple or option.is_flag):
            flag = option.opts[0]
            assert error(name, flag, "1", f"{option.opts[-1]}=2") == f"{flag} takes one value, and is given 2"


def test_the_same_value_twice_is_no_mistake():
    assert CliRunner().invoke(main, "codes --deadline 4 --burst 2 --burst 2").exit_code == 0


@pytest.mark.parametrize(
    "command",
    [f"send {ENDS}", "tunnel --serve udp://:0 --to udp://:9", "simulate --traffic voice --loss none"],
)
@pytest.mark.parametrize(
    ("wrong", "message"),
    [
        ("--mtu 47", "--mtu must be at least 48, not 47"),
        ("--mtu 50 --inner 8", "--mtu must be at least 56, not 50"),
        ("--overhead fill", 'an overhead of "fill" needs a --bit-rate, to say how much there is to fill'),
        (
            "--scatter 2",
            "Invalid value for '--scatter': must be a share below 100%, such as 2% or 0.02, not '2'",
        ),
        ("--fade-ms -1", "Invalid value for '--fade-ms': must be from 0 to 60000 milliseconds, not -1"),
    ],
)
def test_a_wrong_setting_gets_one_message_that_names_its_flag(command, wrong, message):
    assert error(*f"{command} --latency-ms 120 {wrong}".split()) == message
