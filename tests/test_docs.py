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
import yaml
from click.testing import CliRunner

from gr_streamfec import design
from gr_streamfec.cli import main
from gr_streamfec.codes import code, designer
from gr_streamfec.link.soft import decoder
from gr_streamfec.link.timed.send import encoder
from gr_streamfec.loss import capacity

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", ROOT / "examples" / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
PAGE_NAME = r"docs/[\w-]+\.md"
QUICK = {"codes", "inspect", "keygen", "simulate", "verify"}  # they open no socket, and end within seconds


def fences(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.MULTILINE | re.DOTALL)


def commands(page):
    lines = "".join(fences(page, "sh")).replace("\\\n", " ").splitlines()
    found = [re.search(r"(?:^|/bin/)streamfec (.*)", line.strip()) for line in lines]
    return [shlex.split(re.sub(r" [&>|].*", "", each[1]), comments=True) for each in found if each]


def anchors(page):
    """As GitHub makes them from the headings."""
    text = re.sub(r"^```.*?^```", "", page.read_text(), flags=re.MULTILINE | re.DOTALL)
    headings = re.findall(r"^#+ (.*)", text, re.MULTILINE)
    return {re.sub(r"[^\w -]", "", each.lower()).replace(" ", "-") for each in headings}


def name(page):
    return str(page.relative_to(ROOT))


@pytest.mark.parametrize("page", [page for page in PAGES if fences(page, "python")], ids=name)
def test_a_page_s_python_runs(page, tmp_path):
    (tmp_path / "page.py").write_text("\n".join(fences(page, "python")))
    done = subprocess.run([sys.executable, "page.py"], cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if commands(page)], ids=name)
def test_a_page_s_commands_are_understood_and_the_quick_ones_run(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "link.txt").write_text("0000000110" * 100)
    (tmp_path / "damage.txt").touch()
    design(12, 5, 2).save("code.json")
    files = fences(ROOT / "docs" / "commands.md", "toml")
    (tmp_path / "sender.toml").write_text(next(each for each in files if "traffic" in each))
    for command, *arguments in commands(page):
        if command in QUICK:
            result = CliRunner().invoke(main, [command, *arguments])
            assert result.exit_code == 0, result.output
        else:
            main.get_command(click.Context(main), command).make_context(command, arguments)


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_flags_in_a_page_s_text_exist(page):
    context = click.Context(main)
    options = [
        each for word in main.list_commands(context) for each in main.get_command(context, word).params
    ]
    known = {flag for each in options for flag in each.opts + each.secondary_opts}
    examples = [yaml.safe_load(path.read_text()) for path in (ROOT / "examples").glob("*.grc")]
    blocks = [block for example in examples for block in example["blocks"]]
    known |= {"--" + each["name"].replace("_", "-") for each in blocks if each["id"] == "parameter"}
    assert set(re.findall(r"`(--[a-z-]+)", page.read_text())) <= known | {"--help"}


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_a_page_s_links_lead_somewhere(page):
    for file, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


@pytest.mark.parametrize("page", PAGES, ids=name)
def test_the_files_that_a_page_names_exist(page):
    for path in re.findall(r"\b(?:benchmarks|examples|grc|scripts|tests)/[\w./-]*\w", page.read_text()):
        assert (ROOT / path).exists(), path


def test_the_readme_lists_every_page_and_the_source_names_no_other():
    pages = {name(page) for page in PAGES if page.parent == ROOT / "docs"}
    assert set(re.findall(PAGE_NAME, PAGES[0].read_text())) == pages
    for folder in "benchmarks", "examples", "gr_streamfec", "grc", "python", "tests", "wireshark":
        for path in (ROOT / folder).rglob("*"):
            if path.suffix in {".c", ".grc", ".h", ".lua", ".py", ".yml"}:
                assert set(re.findall(PAGE_NAME, path.read_text())) <= pages, path


@pytest.mark.parametrize("module", [code, designer, encoder, decoder, capacity])
def test_docstring_examples_run(module):
    failed, tried = doctest.testmod(module)
    assert tried > failed == 0


def test_a_source_that_follows_the_advised_rate_slows_down_and_comes_back():
    run = runpy.run_path(str(ROOT / "examples" / "follow_rate.py"))["run"]
    (before, _), (sent, in_time), (after, _) = run(follow=True)
    assert in_time > 0.9 * sent and 0.3 * before < sent < 0.6 * before and after > sent
