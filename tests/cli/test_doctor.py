import json
import sys

import numpy
import pytest
from blocks.programs import run, streamfec
from gnuradio import gr

from gr_streamfec import kernel


def test_it_names_what_is_in_use_and_follows_install(tmp_path):
    done = streamfec(tmp_path, "doctor", "--json")
    found = json.loads(done.stdout)
    assert (done.returncode, found["ok"]) == (0, True)
    assert found["gnuradio"]["detail"].startswith(gr.version())
    assert found["numpy"]["detail"].startswith(numpy.__version__)
    assert found["kernel"]["detail"].startswith(kernel.NAME)
    assert "streamfec grc --install" in found["companion"]["detail"]

    streamfec(tmp_path, "grc", "--install")
    assert json.loads(streamfec(tmp_path, "doctor", "--json").stdout)["companion"]["status"] == "ok"


def test_it_explains_a_slow_kernel(tmp_path):
    done = streamfec(tmp_path, "doctor", STREAMFEC_KERNEL="numpy")
    assert (done.returncode, done.stderr) == (0, "")
    assert "slow. Unset STREAMFEC_KERNEL" in done.stdout


@pytest.mark.parametrize("command", ["doctor", "loopback", "grc"])
def test_without_gnu_radio_each_command_says_how_to_get_it(tmp_path, command):
    """The folder that holds GNU Radio is taken off the path, once what else it holds has been imported."""
    script = (
        "import sys, click, numpy; from gr_streamfec.cli import main;"
        f"sys.path.remove({gr.__path__[0].removesuffix('/gnuradio/gr')!r}); main()"
    )
    done = run([sys.executable, "-c", script, command], tmp_path)
    assert done.returncode == 1
    assert "apt-get install gnuradio" in done.stdout + done.stderr
    assert "Traceback" not in done.stderr
