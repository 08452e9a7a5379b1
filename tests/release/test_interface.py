"""What a release made public is still there, and is still used in the same way."""

import re

import click
import pytest
import yaml
from blocks.programs import ROOT
from release import interface
from release.interface import MODULES, RELEASES, breaks, recorded

# Defaults that were changed to mend a documented fault, as name: (the release's default, today's default).
# Name and spell them as the failure does, and say what the fault was. For example:
#     "gnuradio.streamfec.pdu_decoder: timeout": ("1", "None"),
#     "streamfec_pdu_decoder: timeout": ("1", "None"),
CORRECTED_DEFAULTS = {
    # One second gave up on promised losses at long deadlines. The default is now never shorter than that.
    f"{block}{kind}_decoder: timeout": ("1", "None")
    for block in ("gnuradio.streamfec.", "streamfec_")
    for kind in ("pdu", "adaptive", "tagged")
}


@pytest.fixture(scope="module")
def today(tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("HOME", str(tmp_path_factory.mktemp("home")))  # GNU Radio keeps preferences there
        return interface.describe(comparing=True)


@pytest.mark.parametrize("release", RELEASES)
def test_the_interface_of_a_release_still_holds(today, release):
    found = breaks(recorded(release), today, CORRECTED_DEFAULTS)
    assert not found, "\n".join([f"This breaks what was written for {release}:", *found])


def test_the_releases_stay_recorded():
    assert {"39e1141", "390c8bc"} <= set(RELEASES)


def test_every_corrected_default_is_one_that_a_release_had():
    for name, (earlier, _) in CORRECTED_DEFAULTS.items():
        assert earlier in [recorded(release).get(name, {}).get("default") for release in RELEASES], name


def test_every_import_path_in_the_docs_would_be_recorded():
    text = "\n".join(path.read_text() for path in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")])
    paths = set(re.findall(r"\b(?:gr_streamfec|gnuradio\.streamfec)(?:\.\w+)+", text))
    for module, names in re.findall(r"from ((?:gr_streamfec|gnuradio\.streamfec)\S*) import (\w.*)", text):
        paths |= {f"{module}.{name.split()[0]}" for name in names.split(", ")}
    assert len(paths) > 15
    assert paths - {*MODULES, *dict(interface.python(inherited=False))} == set()


def function(value):
    return dict(interface.function("f", value))


@pytest.mark.parametrize(
    ("later", "expected"),
    [
        (lambda a, b=1, *, c="x": 0, []),
        (lambda a=0, b=1.0, c="x", d=2, *, e=3: 0, []),
        (lambda a, b=1: 0, ["f: c is missing"]),
        (lambda z, b=1, *, c="x": 0, ["f: a is missing", "f: z is newly required"]),
        (lambda a, b=2, *, c="x": 0, ["f: b had default '1', and now has '2'"]),
        (lambda a, b=True, *, c="x": 0, ["f: b had default '1', and now has 'True'"]),
        (lambda a, c="x", b=1: 0, ["f: b had position 1, and now has 2"]),
        (lambda a, *, b=1, c="x": 0, ["f: b had position 1, and now has None"]),
        (lambda a, /, b=1, *, c="x": 0, ["f: a had keyword True, and now has None"]),
        (lambda a, b=1, *, c="x", d: 0, ["f: d is newly required"]),
    ],
)
def test_a_function_may_only_gain_optional_arguments(later, expected):
    assert breaks(function(lambda a, b=1, *, c="x": 0), function(later)) == expected


def test_a_corrected_default_allows_that_one_change():
    old, corrected = function(lambda timeout=1.0: 0), {"f: timeout": ("1", "None")}
    assert breaks(old, function(lambda timeout=None: 0), corrected) == []
    assert breaks(old, function(lambda timeout=2.0: 0), corrected) != []


@pytest.mark.parametrize(
    ("flag", "settings", "expected"),
    [
        ("--idle", {"type": str, "default": "50"}, None),
        ("--idle", {"type": float, "default": [50], "multiple": True}, None),
        ("--pause", {"type": float, "default": 50}, "is missing"),
        ("--idle", {"type": float, "default": 20}, "had default '50', and now has '20'"),
        ("--idle", {"type": int, "default": 50}, "has lost '2.5', '1e9' from its values"),
        ("--idle", {"type": float, "required": True}, "is newly required"),
        ("--idle", {"is_flag": True}, "had takes 1, and now has 0"),
    ],
)
def test_a_flag_may_only_take_more(tmp_path, flag, settings, expected):
    def described(option):
        group = click.Group(commands=[click.Command("send", params=[option])])
        return dict(interface.commands(group, tmp_path))

    old = described(click.Option(["--idle"], type=float, default=50))
    found = breaks(old, described(click.Option([flag], **settings)))
    assert f"streamfec send: --idle {expected}" in found if expected else found == []


BLOCK = """
id: b
parameters: [{id: idle, dtype: real, default: '0.05'}, {id: kind, dtype: enum, default: x, options: [x, z]}]
outputs: [{dtype: byte}, {domain: message, id: out}, {domain: message, id: stats, optional: true}]
templates: {callbacks: ['set_idle(${idle})']}
"""


@pytest.mark.parametrize(
    ("before", "after", "expected"),
    [
        ("dtype: real", "dtype: raw", None),
        ("[x, z]", "[w, x, z]", None),
        ("parameters: [", "parameters: [{id: more, default: '0'}, ", None),
        ("outputs: [", "outputs: [{domain: message, id: more, optional: true}, ", None),
        ("id: b", "id: c", "b is missing"),
        ("id: kind", "id: sort", "b: kind is missing"),
        ("'0.05'", "'0.1'", "b: idle had default '0.05', and now has '0.1'"),
        ("[x, z]", "[x]", "b: kind has lost 'z' from its choices"),
        ("parameters: [", "parameters: [{id: more}, ", "b: more is newly required"),
        (", optional: true", "", "b: output stats is newly required"),
        ("outputs: [", "outputs: [{dtype: float}, ", "b: output 0 had dtype 'byte', and now has 'float'"),
        ("'set_idle(${idle})'", "", "b: idle had callback True, and now has None"),
    ],
)
def test_a_block_may_only_gain_what_a_saved_flowgraph_can_do_without(before, after, expected):
    old, new = (
        dict(interface.description(yaml.safe_load(text))) for text in (BLOCK, BLOCK.replace(before, after))
    )
    assert expected in breaks(old, new) if expected else breaks(old, new) == []


def test_counters_may_be_added_and_not_removed():
    old = {"counters": {"keys": ["late", "lost"]}}
    assert breaks(old, {"counters": {"keys": ["early", "late", "lost"]}}) == []
    assert breaks(old, {"counters": {"keys": ["lost"]}}) == ["counters has lost 'late' from its keys"]
