"""Starting without galois: the cache of designed codes, and the default code that comes with the package."""

import json
import os
import random
import subprocess
import sys

import pytest

from gr_streamfec import Code, design
from gr_streamfec.codes import FAMILIES, Promise, cache, designer, families

NO_GALOIS = "import sys; sys.modules['galois'] = None\n"
COMMAND = "from gr_streamfec.cli import main; main()"


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.setenv("STREAMFEC_CACHE", str(tmp_path / "cache"))
    return tmp_path / "cache"


def restarted(*arguments, **options):
    """All that can be seen of a code, as a new process would get it."""
    designer._build.cache_clear()
    code = design(*arguments, **options)
    return code.fingerprint, code.taps.shape, code.name, code.promise, code.deadline


def python(program, *arguments):
    return subprocess.run([sys.executable, "-c", program, *arguments], capture_output=True, text=True)


@pytest.mark.parametrize("deadline", [12, 20])
def test_the_shipped_default_is_the_code_that_its_family_builds(deadline):
    taps, promise = families.FAMILIES["vajha"].build(Promise(5, 2, 12, 13))
    built = Code(taps, deadline)
    expected = built.fingerprint, built.taps.shape, "vajha N=2 B=5", promise, deadline
    assert restarted(deadline, 5, 2, window=13) == expected


@pytest.mark.parametrize(
    ("arguments", "options"),
    [
        *(((8, 4, 1 if family == "ms" else 2, family), {}) for family in FAMILIES if family != "staggered"),
        ((9, 4, 2, "staggered"), {}),
        ((12, 4, 4, "prc"), {"shift": 11}),
        ((30, 15, 15, "m-mds"), {}),  # its promise is statistical
        ((20, 3, 2), {"window": 8}),
    ],
)
def test_a_cached_code_is_the_same_and_is_not_built_again(arguments, options, folder, monkeypatch):
    built = restarted(*arguments, **options)
    monkeypatch.setattr(families.Family, "fault", lambda *_, **__: "was built again")
    assert restarted(*arguments, **options) == built


def test_codes_that_differ_in_one_argument_have_their_own_entries(folder, monkeypatch):
    asked = [(12, 4, 4, "prc", None, shift) for shift in (None, 10, 11)]
    asked += [
        (*each, None)
        for each in [(9, 4, 2, "midas", None), (9, 4, 3, "midas", None), (10, 4, 2, "midas", 10)]
    ]
    cached = [restarted(*each, shift=shift) for *each, shift in asked * 2]
    monkeypatch.setenv("STREAMFEC_CACHE", "off")
    assert cached == [restarted(*each, shift=shift) for *each, shift in asked] * 2


def test_a_damaged_entry_is_built_anew(folder):
    restarted(6, 2, 1, "block-rs")
    (other,) = folder.iterdir()
    expected, rng = restarted(6, 3, 1, "block-rs"), random.Random(0)
    (entry,) = set(folder.iterdir()) - {other}
    good = entry.read_bytes()
    flipped = [good[:at] + bytes([good[at] ^ 1]) + good[at + 1 :] for at in range(0, len(good), 7)]
    for content in (
        b"",
        good[:40],
        good[:-10],
        good + bytes(10),
        rng.randbytes(999),
        other.read_bytes(),
        *flipped,
    ):
        entry.write_bytes(content)
        assert restarted(6, 3, 1, "block-rs") == expected
        assert entry.read_bytes() == good


@pytest.mark.parametrize("obstacle", ["folder", "pipe", "link", "huge"])
def test_something_else_in_an_entry_s_place_changes_nothing(obstacle, folder, tmp_path):
    expected = restarted(6, 3, 1, "block-rs")
    (entry,), mine = folder.iterdir(), tmp_path / "mine"
    entry.unlink()
    mine.write_text("mine")
    if obstacle == "huge":
        with entry.open("wb") as file:
            file.truncate(1 << 36)
    else:
        {"folder": os.mkdir, "pipe": os.mkfifo, "link": lambda path: path.symlink_to(mine)}[obstacle](entry)
    assert restarted(6, 3, 1, "block-rs") == expected
    assert mine.read_text() == "mine"


@pytest.mark.parametrize("place", ["/dev/null/cache", "/proc/cache", "x" * 5000, "off"], ids=lambda x: x[:20])
def test_a_cache_that_cannot_be_written_changes_nothing(place, monkeypatch, tmp_path, capfd):
    expected = restarted(6, 3, 1, "block-rs")
    monkeypatch.setenv("STREAMFEC_CACHE", place)
    monkeypatch.chdir(tmp_path)
    assert restarted(6, 3, 1, "block-rs") == expected
    assert capfd.readouterr() == ("", "") and not os.listdir()


@pytest.mark.skipif(sys.platform != "linux", reason="other systems have other places")
@pytest.mark.parametrize(("xdg", "place"), [("", ".cache"), ("relative", ".cache"), ("{}/xdg", "xdg")])
def test_the_cache_is_where_the_system_keeps_them(xdg, place, monkeypatch, tmp_path):
    monkeypatch.delenv("STREAMFEC_CACHE")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", xdg.format(tmp_path))
    restarted(6, 3, 1, "block-rs")
    assert len(os.listdir(tmp_path / place / "gr-streamfec")) == 1


def test_a_full_cache_drops_what_was_used_longest_ago_and_only_its_own_files(folder, monkeypatch):
    monkeypatch.setattr(cache, "_MAX_ENTRIES", 2)
    folder.mkdir()
    (folder / "mine.taps").write_text("mine")
    for burst in 1, 2, 1, 3:
        for path in folder.iterdir():
            os.utime(path, (0, path.stat().st_mtime - 10))
        restarted(6, burst, 1, "block-rs")
    assert sorted(path.name[:14] for path in folder.iterdir()) == [
        "block-rs-T6-B1",
        "block-rs-T6-B3",
        "mine.taps",
    ]


def test_a_second_start_does_not_import_galois(folder):
    expected = restarted(10, 4, 2)[0]
    done = python(
        "import sys, gr_streamfec as g; print(g.design(10, 4, 2).fingerprint, 'galois' in sys.modules)"
    )
    assert done.stdout.split() == [expected, "False"]


def test_without_galois_or_a_cache_the_default_code_crosses_a_lossy_link():
    done = python(NO_GALOIS + COMMAND, "loopback", "--json")
    assert json.loads(done.stdout)["intact"] and json.loads(done.stdout)["recovered"], done.stderr


def test_without_galois_a_family_that_needs_it_is_refused_with_those_that_do_not():
    done = python(NO_GALOIS + COMMAND, "verify", "--deadline", "10", "--burst", "4", "--isolated", "2")
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert "needs the galois package" in done.stderr
    assert "these fit: m-mds, midas, midas-mds, prc, prc-mds, block-rs" in done.stderr


@pytest.mark.parametrize("arguments", ["codes --burst 3", "plan --rate 2/3 --loss periodic:2,30"])
def test_without_galois_the_other_families_are_still_compared_and_planned_with(arguments):
    done = python(NO_GALOIS + COMMAND, *arguments.split(), "--deadline", "5", "--json")
    assert done.returncode == 0, done.stderr
    assert "block-rs" in done.stdout


def test_a_galois_that_does_not_import_is_named_with_the_cause():
    done = python(
        "import sys; sys.modules['numba'] = None\n" + COMMAND, "verify", "--deadline=6", "--burst=2"
    )
    assert "galois" in done.stderr and "numba" in done.stderr and "Traceback" not in done.stderr
