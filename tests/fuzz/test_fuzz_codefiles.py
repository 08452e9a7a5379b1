"""Damaged code files give a code that works or a ValueError. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import json
import os
import random
from pathlib import Path

from link.wiring import contents, feed, payloads, send

from gr_streamfec import Code, Decoder

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))
SAMPLE = (Path(__file__).parents[1] / "samples" / "code-v1.json").read_bytes()
VALUES = [None, True, -1, 0, 1, 2, 3, 255, 256, 511, 512, 4096, 2**31, 2**64, 10**400, 1.5, float("nan")]
VALUES += ["", "00", "0", "zz", "ff" * 9, "\ud800", "\n", "abcde", [], [0, 1], [[]], {}, {"burst": 1}]


def containers(value):
    if isinstance(value, list | dict) and value:
        yield value
        for each in value.values() if isinstance(value, dict) else value:
            yield from containers(each)


def with_other_values(rng):
    document = json.loads(SAMPLE)
    choices = list(containers(document))
    for _ in range(rng.randint(1, 3)):
        if holder := rng.choice(rng.choice([choices[:4], choices])):
            key = rng.choice(list(holder) if isinstance(holder, dict) else range(len(holder)))
            if rng.random() < 0.2:
                del holder[key]
            else:
                holder[key] = rng.choice(VALUES)
    return json.dumps(document).encode()


def with_other_bytes(rng):
    data = bytearray(
        SAMPLE if rng.random() < 0.8 else SAMPLE.decode().encode(rng.choice(["utf-16", "utf-32"]))
    )
    for _ in range(rng.randint(1, 3)):
        at = rng.randint(0, len(data))
        new = rng.choice(
            [b"", rng.randbytes(1), b"9" * 5000, b"[" * 3000, *(bytes([c]) for c in b'0129,"]{\\-e')]
        )
        data[at : at + rng.choice([0, 1, 1, 30])] = new
    return data


def test_code_files(tmp_path):
    rng, packets, outcomes = random.Random(SEED), payloads(12), set()
    path, copy = tmp_path / "code.json", tmp_path / "copy.json"
    for _ in range(ROUNDS):
        path.write_bytes(data := rng.choice([with_other_values, with_other_bytes])(rng))
        try:
            code = Code.load(path)
        except ValueError as error:
            reason = str(error).removeprefix(f"{path} is not a usable code file: ")
            assert reason != str(error) and len(reason) < 250, data
            assert not any(word in reason for word in ("unpack", "fromhex", "object is", "sys.")), reason
            outcomes.add("refused")
            continue
        code.save(copy)
        again = Code.load(copy)
        assert (again, again.promise, again.name) == (code, code.promise, code.name), data
        decoder = Decoder(code)
        delivered = contents(feed(decoder, send(code, packets), lost=[3]) + decoder.flush())
        assert delivered in (packets, packets[:3] + packets[4:]), data
        outcomes.add("read")
    assert outcomes == {"read", "refused"}
