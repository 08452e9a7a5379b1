"""The examples in the docs and in docstrings run, and links lead somewhere."""

import doctest
import re
import runpy
import shlex
import subprocess
import sys
from pathlib import Path

import click
import pytest

from gr_streamfec.cli import main
from gr_streamfec.codes import code, designer
from gr_streamfec.link.soft import decoder
from gr_streamfec.link.timed.send import encoder
from gr_streamfec.loss import capacity

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def fences(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(fences(page, "sh")).replace("\\\n", " ").splitlines()
    found = [re.search(r"(?:^|/bin/)streamfec (.*)", line.strip()) for line in lines]
    return [shlex.split(re.sub(r" [&>|].*", "", each[1]), comments=True) for each in found if each]


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if fences(page, "python")], ids=name)
def test_a_page_s_python_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(fences(page, "python")))
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name)
def test_a_page_s_commands_have_the_options_that_it_gives_them(page):
    for command, *arguments in commands(page):
        known = {
            option
            for each in main.get_command(click.Context(main), command).params
            for option in each.opts + each.secondary_opts
        }
        assert {each for each in arguments if each.startswith("--")} <= known | {"--help"}, command


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_s_links_lead_somewhere(page):
    for target in re.findall(r"\]\((?!https?:)([^)#]+)", page.read_text()):
        assert (page.parent / target).exists(), target


@pytest.mark.parametrize("module", [code, designer, encoder, decoder, capacity])
def test_docstring_examples_run(module):
    failed, tried = doctest.testmod(module)
    assert tried > failed == 0


def test_a_source_that_follows_the_advised_rate_slows_down_and_comes_back():
    run = runpy.run_path(str(ROOT / "examples" / "follow_rate.py"))["run"]
    (before, _), (sent, in_time), (after, _) = run(follow=True)
    assert in_time > 0.9 * sent and 0.3 * before < sent < 0.6 * before and after > sent
