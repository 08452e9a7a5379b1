import json
import os
import resource
import signal
import stat
import subprocess
import sys
from fractions import Fraction
from pathlib import Path

import numpy as np
import pytest

from gr_streamfec import Code, design
from gr_streamfec.codes import Promise

SAMPLE = Path(__file__).parents[1] / "samples" / "code-v1.json"
TEXT = SAMPLE.read_text()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "code.json"


def edited(**fields):
    return json.dumps(json.loads(TEXT) | fields)


def test_a_file_of_version_1_reads_and_writes_the_same_for_good(path):
    code = Code.load(SAMPLE)
    assert (code.name, code.deadline, code.rate) == ("vajha N=2 B=3", 5, Fraction(4, 7))
    assert code.promise == Promise(burst=3, isolated=2, deadline=5, window=6)
    assert code.taps[0, 5].tolist() == [[0, 0, 0, 0], [1, 0, 0, 0], [0, 0x99, 0, 0]]
    assert code.fingerprint == "94517fd9380c917afb92fb1291bac2bcf96ff87c62a77f05b3969269d54319b3"
    code.save(path)
    assert path.read_bytes() == SAMPLE.read_bytes()


@pytest.mark.parametrize(
    "make",
    [
        lambda: design(10, 4, 4, "block-rs"),
        lambda: design(6, 3, 1, "prc-mds"),
        lambda: design(6, 3, 2, "midas"),
        lambda: Code(np.zeros((2, 3, 0, 4), dtype=int), 1, name='Zo\xeb "[{" \\'),
        lambda: Code([[[[0, 7, 0, 0, 255, 0]]]], 9, promise=Promise(2, 1, 8, 9, measured=(3, 1000))),
    ],
)
def test_a_code_comes_back_whole(path, make):
    code = make()
    code.save(str(path))
    again = Code.load(str(path))
    assert (again, again.promise, again.name) == (code, code.promise, code.name)
    assert np.array_equal(again.taps, code.taps)


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-be", "utf-32")),
        TEXT.replace("\n", "\r\n").encode(),
        TEXT.replace('"d6"', '"D6"').encode(),
        json.dumps(json.loads(TEXT, parse_int=float), sort_keys=True).encode(),
        edited(taps=json.loads(TEXT)["taps"][::-1], comment={"by": ["anyone"]}).encode(),
        edited(name="vajha\xa0N=2\tB=3").encode(),
    ],
    ids=range(9),
)
def test_a_file_saved_by_another_tool_reads_the_same(path, content):
    path.write_bytes(content)
    code, original = Code.load(path), Code.load(SAMPLE)
    assert (code, code.promise, code.name) == (original, original.promise, original.name)


def test_the_name_and_the_promise_are_optional(path):
    path.write_text(edited(name=None, promise=None))
    assert (Code.load(path).name, Code.load(path).promise) == ("custom", None)


BAD = {
    "it is empty": "\n",
    "it is not JSON: .* line 8": TEXT[: TEXT.index('"taps"') + 3],
    "byte 65 is not Unicode text": TEXT.replace("ajha", "aj\xe4"),
    'it lacks "format"': "[1, 2]",
    'it lacks "shape"': TEXT.replace('"shape"', '"size"'),
    "it has version 3, and this release reads up to 2": edited(version=3),
    'it has version 2, but lacks "inner"': edited(version=2, checked=True),
    "inner must be from 0 to 128, not 129": edited(version=2, inner=129, checked=False),
    "checked must be True or False, not 'yes'": edited(version=2, inner=8, checked="yes"),
    "it has the key 'deadline' twice": TEXT.replace('"shape"', '"deadline": 9, "shape"'),
    "deadline must be a whole number, not 5.5": edited(deadline=5.5),
    "deadline must be a whole number, not '5'": edited(deadline="5"),
    "deadline must be from 1 to 255, not 256": edited(deadline=256),
    "the promise's deadline must be at most 4": edited(deadline=4),
    "a number must have at most 18 digits": edited(deadline=10**400),
    "name must be one line of at most 200": edited(name="n" * 201),
    '"promise" must be null or an object': edited(promise={"burst": 1}),
    "taps must have the shape": edited(shape=[1, 7, 3]),
    "entry 1 of taps .* it is 'abcde'": edited(taps=["abcde"]),
    "entry 2 of taps .* lag must be from 0 to 6, not 7": edited(taps=[[0, 0, 0, 0, ""], [0, 7, 0, 0, "01"]]),
    "two hexadecimal digits each, not '1'": edited(taps=[[0, 0, 0, 0, "1"]]),
    "two hexadecimal digits each, not 1": edited(taps=[[0, 0, 0, 0, 1]]),
    "it has 5 factors for 4 source symbols": edited(taps=[[0, 0, 0, 0, "0102030405"]]),
    "first source symbol must be from 0 to 2, not 3": edited(taps=[[0, 0, 0, 3, "0102"]]),
    "two entries of taps set the same tap": edited(taps=[[0, 0, 0, 0, "0102"], [0, 0, 0, 1, "03"]]),
    "nested too deeply; the limit is 8": edited(note=[[[[[[[[]]]]]]]]),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_file_is_refused_with_its_name_and_the_cause(path, message):
    path.write_bytes(BAD[message].encode("latin-1"))
    with pytest.raises(ValueError, match=f"code.json is not a usable code file: .*{message}"):
        Code.load(path)


def test_no_depth_of_nesting_overflows_the_stack(path):
    for depth in range(800, 1100):
        path.write_text(TEXT.replace('"vajha N=2 B=3"', "[" * depth + "]" * depth))
        with pytest.raises(ValueError, match="nested too deeply"):
            Code.load(path)


# Runs each line of its input with 400 MiB more address space than it has after its imports.
CAPPED = """
import resource, sys
import numpy as np
from gr_streamfec import *
room = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize() + (400 << 20)
resource.setrlimit(resource.RLIMIT_AS, (room, room))
for line in sys.stdin:
    try:
        print("accepted", eval(line))
    except ValueError as error:
        print(error)
"""


@pytest.mark.timeout(60)
@pytest.mark.skipif(sys.platform != "linux", reason="reads its size from /proc")
def test_limits_are_refused_under_a_memory_cap(tmp_path):
    full = [[0, lag, row, 0, "01" * 4096] for lag in range(20) for row in range(90)]
    files = [
        ("limited to 524,288 lists", "[" + "[]," * 5_000_000 + "[]]"),
        ("limited to 524,288 lists", "[" + "0," * 8_000_000 + "0]"),
        ('lacks "format"', "[" + '"ab",' * 2_600_000 + "0]"),
        ("nested too deeply", "[" * 500_000),
        ("at most 18 digits", "9" * 16_000_000),
        ("7,372,800 nonzero taps; the limit is 2,097,152", edited(shape=[1, 20, 90, 4096], taps=full)),
        ("257 phases; the limit is 256", edited(shape=[257, 7, 3, 4])),
        ("513 lags; the limit is 512", edited(shape=[1, 513, 3, 4])),
        ("1,000,000,000,000 source symbols", edited(shape=[1, 7, 3, 10**12])),
        ("entries in its array of taps", edited(shape=[256, 64, 4096, 4096])),
    ]
    cases = [
        ("limited to 16 MiB", "Code.load('huge')"),
        ("payload must be at most 65535 bytes", "Encoder(Code([[[[1]]]], 1)).split(bytes(300 << 20))"),
        ("deadline must be from 1 to 255", "design(10**9, 10**8, 5)"),
        ("deadline must be from 1 to 255", "AdaptiveDecoder(10**9)"),
        ("too large to run", "design(255, 100, 50, 'krishnan-b')"),
        ("taps are too large", "Code(np.broadcast_to(np.uint8(1), (256, 512, 4096, 4096)), 9)"),
    ]
    with (tmp_path / "huge").open("wb") as file:
        file.truncate(4 << 30)
    for number, (message, text) in enumerate(files):
        (tmp_path / str(number)).write_text(text)
        cases.append((message, f"Code.load('{number}')"))
    lines = "".join(f"{line}\n" for _, line in cases)
    done = subprocess.run(
        [sys.executable, "-c", CAPPED], input=lines, cwd=tmp_path, capture_output=True, text=True
    )
    assert done.stderr == ""
    for (message, _), output in zip(cases, done.stdout.splitlines(), strict=True):
        assert message in output


def test_a_code_with_too_many_entries_for_a_file_is_not_written(path):
    with pytest.raises(ValueError, match="limited to 524,288 lists"):
        Code(np.ones((5, 512, 255, 1), dtype=np.uint8), 9).save(path)
    assert not path.exists()


def test_a_write_that_fails_halfway_leaves_the_old_file(path):
    path.write_text("the old file")
    code, limits = Code.load(SAMPLE), resource.getrlimit(resource.RLIMIT_FSIZE)
    handler = signal.signal(signal.SIGXFSZ, signal.SIG_IGN)
    resource.setrlimit(resource.RLIMIT_FSIZE, (100, limits[1]))
    try:
        with pytest.raises(OSError, match=r"code\.json"):
            code.save(path)
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
        signal.signal(signal.SIGXFSZ, handler)
    assert (os.listdir(path.parent), path.read_text()) == (["code.json"], "the old file")


def test_saving_keeps_a_link_and_the_file_s_permissions(path):
    path.write_text("the old file")
    path.chmod(0o600)
    (link := path.with_name("link")).symlink_to(path)
    Code.load(SAMPLE).save(link)
    assert (link.is_symlink(), stat.S_IMODE(path.stat().st_mode), path.read_text()) == (True, 0o600, TEXT)


def test_a_missing_file_or_folder_is_named(tmp_path):
    with pytest.raises(FileNotFoundError, match="nowhere"):
        Code.load(tmp_path / "nowhere")
    with pytest.raises(FileNotFoundError, match=r"nowhere/code\.json"):
        Code.load(SAMPLE).save(tmp_path / "nowhere" / "code.json")
