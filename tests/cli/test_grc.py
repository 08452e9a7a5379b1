import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from blocks.bench import until
from blocks.programs import ROOT, STREAMFEC, run, started, streamfec, warm
from gnuradio import gr

LOOPBACK = (ROOT / "examples" / "loopback.grc").read_text()
ADAPTIVE = (ROOT / "examples" / "adaptive_link.grc").read_text()  # has no code to design, so loads fast
BLOCKS = ROOT / "grc"


def config_file(home):
    return (
        home / (".config/gnuradio" if hasattr(gr, "paths") else ".gnuradio") / "config.conf"
    )  # since 3.10.11


def test_the_examples_are_listed_with_their_files(tmp_path):
    listed = dict(
        line.split(None, 1) for line in streamfec(tmp_path, "grc", "--examples").stdout.splitlines()
    )
    assert Path(listed["loopback"]).read_text() == LOOPBACK


@pytest.mark.parametrize(
    ("text", "said"),
    [
        (ADAPTIVE.replace("streamfec_pdu_loss", "nobody_has_this"), "missing blocks: nobody_has_this"),
        (ADAPTIVE.replace("[source, out,", "[source, exit,"), "does not exist"),
        (LOOPBACK.replace("burst: '5'", "burst: '50'"), "burst"),
        ("- just\n- a list\n", "not a flowgraph"),
    ],
    ids=["missing block", "missing port", "wrong parameter", "not a flowgraph"],
)
def test_compiling_a_broken_flowgraph_fails_and_writes_nothing(tmp_path, text, said):
    (tmp_path / "mine.grc").write_text(text)
    done = streamfec(warm(tmp_path), "grc", "mine.grc", "--compile", "out")
    assert (done.returncode, list((tmp_path / "out").iterdir())) == (1, [])
    assert said in done.stderr.partition("Error: ")[2]


def test_an_unknown_name_lists_the_examples(tmp_path):
    done = streamfec(tmp_path, "grc", "lopback")
    assert done.returncode == 1
    assert "loopback" in done.stderr


def test_with_no_display_it_says_so_and_copies_nothing(tmp_path):
    done = streamfec(tmp_path, "grc", "loopback")
    assert (done.returncode, list(tmp_path.glob("*.grc"))) == (1, [])
    assert "DISPLAY" in done.stderr


def test_the_qt_companion_is_asked_for_by_a_flag_and_says_what_it_lacks(tmp_path):
    done = streamfec(tmp_path, "grc", "--qt", QT_QPA_PLATFORM="")
    has_one = (int(gr.api_version()), int(gr.minor_version())) >= (10, 10)
    assert done.returncode == 1
    assert re.search("QtPy|DISPLAY" if has_one else "came with 3.10.10", done.stderr)
    assert streamfec(tmp_path, "grc", "--qt", "--examples").returncode == 2


def test_after_install_the_stock_compiler_and_python_use_the_blocks(tmp_path):
    (warm(tmp_path) / "mine.grc").write_text(LOOPBACK.replace("count: '2000'", "count: '50'"))
    system_python = Path(shutil.which("grcc")).read_text().splitlines()[0][2:].split()
    assert streamfec(tmp_path, "grc", "--install").returncode == 0
    assert "packets 50," in run(["grcc", "--run", "mine.grc"], tmp_path).stdout
    assert (
        run(
            [*system_python, "-c", f"import sys; assert {sys.prefix!r} not in str(sys.path)"], tmp_path
        ).returncode
        == 0
    )

    assert streamfec(tmp_path, "grc", "--uninstall").returncode == 0
    assert run([*system_python, "-c", "from gnuradio import streamfec"], tmp_path).returncode == 1
    assert config_file(tmp_path).read_text() == ""
    assert streamfec(tmp_path, "grc", "--uninstall").stdout == "Nothing was installed.\n"


@pytest.mark.parametrize(
    ("before", "after"),
    [
        (
            "# café\r\n[grc]\r\nlocal_blocks_path = /a:/b  # mine\r\n[log]\r\nlog_level = warn",
            f"# café\r\n[grc]\r\nlocal_blocks_path = /a:/b:{BLOCKS}  # mine\r\n[log]\r\nlog_level = warn",
        ),
        (
            "[grc]\n# local_blocks_path = /a\n[x]\nlocal_blocks_path = /x\n",
            f"[grc]\nlocal_blocks_path = {BLOCKS}\n# local_blocks_path = /a\n[x]\nlocal_blocks_path = /x\n",
        ),
    ],
    ids=["with the setting", "without it"],
)
def test_install_changes_one_line_of_the_configuration_and_uninstall_restores_it(tmp_path, before, after):
    real, config = tmp_path / "dotfile", config_file(tmp_path)
    real.write_bytes(before.encode("latin-1"))
    real.chmod(0o640)
    config.parent.mkdir(parents=True, exist_ok=True)
    config.symlink_to(real)
    for _ in range(2):
        done = streamfec(tmp_path, "grc", "--install")
        assert (done.returncode, real.read_bytes()) == (0, after.encode("latin-1")), done.stderr
    streamfec(tmp_path, "grc", "--uninstall")
    assert (real.read_bytes(), real.stat().st_mode & 0o777) == (before.encode("latin-1"), 0o640)
    assert config.is_symlink()


def test_run_in_companion_from_an_empty_home_folder(tmp_path):
    readable, writable = os.pipe()
    with subprocess.Popen(
        ["Xvfb", "-displayfd", str(writable), "-nolisten", "tcp", "-noreset"], pass_fds=[writable]
    ) as screen:
        try:
            os.close(writable)
            with open(readable) as announced:
                display = {"DISPLAY": f":{announced.readline().strip()}", "QT_QPA_PLATFORM": "xcb"}

            def windows(title):
                return run(
                    ["xdotool", "search", "--onlyvisible", "--name", title], tmp_path, **display
                ).stdout.split()

            def running():
                """Press Run, or dismiss the notice that Companion shows once where there is no xterm."""
                presses = [(window, "Escape") for window in windows("missing xterm")]
                for window, key in presses or [(one, "F6") for one in windows("modem_simulation.grc")]:
                    run(["xdotool", "windowfocus", window, "key", key, "sleep", "0.5"], tmp_path, **display)
                return windows("^Modem Simulation$")

            with started([*STREAMFEC, "grc", "modem_simulation"], warm(tmp_path), **display) as companion:
                try:
                    until(running)
                finally:  # pytest shows this if the test fails
                    os.set_blocking(companion.stdout.fileno(), False)
                    print(f"Companion's exit status: {companion.poll()}", companion.stdout.buffer.read())
        finally:
            screen.terminate()
    assert (tmp_path / "modem_simulation.grc").exists()
    assert "streamfec.pdu_decoder(" in (tmp_path / "modem_simulation.py").read_text()
