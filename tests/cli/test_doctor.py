import json
import sys

import numpy
import pytest
from blocks.programs import run, streamfec
from gnuradio import gr

from gr_streamfec import kernel
from gr_streamfec.cli.gnuradio import environment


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


def test_it_names_a_missing_radio_driver(tmp_path):
    def found():
        hidden = {
            "SOAPY_SDR_ROOT": str(tmp_path),
            "SOAPY_SDR_PLUGIN_PATH": str(tmp_path),
            "PATH": str(tmp_path),
        }
        return json.loads(streamfec(tmp_path, "doctor", "--json", **hidden).stdout)

    without = found()
    assert without["ok"] and without["plutosdr"]["status"] == "ok"
    assert without["usrp"]["status"] == "note" and "uhd" in without["usrp"]["detail"]
    if without["hackrf"]["status"] == "note":  # SoapySDR also has folders that cannot be hidden
        assert "module-hackrf" in without["hackrf"]["detail"]
    (tmp_path / "libHackRFSupport.so").touch()
    (tmp_path / "uhd_find_devices").touch(0o755)
    having = found()
    assert having["hackrf"]["status"] == having["usrp"]["status"] == "ok"
    assert having["rtl-sdr"] == without["rtl-sdr"]


def test_it_explains_a_slow_kernel(tmp_path):
    done = streamfec(tmp_path, "doctor", STREAMFEC_KERNEL="numpy")
    assert (done.returncode, done.stderr) == (0, "")
    assert "slow. Unset STREAMFEC_KERNEL" in done.stdout


@pytest.mark.parametrize("command", ["doctor", "loopback", "grc"])
def test_where_gnu_radio_is_out_of_sight_each_command_says_how_to_reach_it(tmp_path, command):
    """The folder that holds GNU Radio is taken off the path, once what else it holds has been imported."""
    script = (
        "import sys, click, numpy; from gr_streamfec.cli import main;"
        f"sys.path.remove({gr.__path__[0].removesuffix('/gnuradio/gr')!r}); main()"
    )
    done = run([sys.executable, "-c", script, command], tmp_path)
    assert done.returncode == 1
    assert "-m venv --system-site-packages" in done.stdout + done.stderr
    assert f"-m pip install . numpy=={numpy.__version__}`" in done.stdout + done.stderr
    assert "Traceback" not in done.stderr


@pytest.mark.parametrize(
    ("marker", "sees_radio", "expected"),
    [
        (
            "pipx_metadata.json",
            True,
            "pipx uninstall gr-streamfec && pipx install {V} --python /py --pip-args {N} .",
        ),
        ("pyvenv.cfg", True, "uv pip install --python '/my venv/python' . {N}"),
        ("pyvenv.cfg", False, "uv venv --python /py {V} /h/streamfec && uv pip install --python {H} . {N}"),
        ("nothing", True, "'/my venv/python' -m pip install . {N}"),
        ("nothing", False, "/py -m venv {V} /h/streamfec && {H} -m pip install . {N}"),
    ],
)
def test_the_advice_is_for_the_tool_that_made_the_environment(
    marker, sees_radio, expected, tmp_path, monkeypatch
):
    (tmp_path / marker).write_text("home = /usr/bin\nuv = 0.9.0\n")
    monkeypatch.setenv("HOME", "/h")
    monkeypatch.setattr(sys, "prefix", str(tmp_path))
    monkeypatch.setattr(sys, "executable", "/my venv/python")
    words = {"V": "--system-site-packages", "N": "numpy==1.21.5", "H": "/h/streamfec/bin/python"}
    assert environment.reinstall(environment.RadioPython("/py", "1.21.5"), sees_radio) == expected.format(
        **words
    )


def test_under_conda_it_names_conda_s_packages(tmp_path, monkeypatch):
    (tmp_path / "conda-meta").mkdir()
    monkeypatch.setattr(sys, "base_prefix", str(tmp_path))
    assert environment.compiler_advice() == "conda install -c conda-forge c-compiler"


def test_it_says_what_works_without_galois(tmp_path):
    script = "import sys; sys.modules['galois'] = None; from gr_streamfec.cli import main; main()"
    done = run([sys.executable, "-c", script, "doctor"], tmp_path)
    assert done.returncode == 0
    assert "note   galois     not installed. Code files" in done.stdout
