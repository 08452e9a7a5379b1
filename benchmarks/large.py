"""Large codes, each in a process of its own: time to build from cold, and a longest promised burst."""

from __future__ import annotations

import json
import os
import re
import subprocess
import sys
import time
from pathlib import Path
from random import Random

# (family, deadline, burst, isolated): the Badr paper's codes, and block constructions of that size.
CODES = [("m-mds", 50, 25, 25), ("ms", 50, 49, 1), ("midas", 50, 43, 6), ("prc", 50, 39, 5)]
CODES += [("m-mds", 40, 16, 16), ("ms", 40, 27, 1), ("midas", 40, 24, 4), ("prc", 40, 20, 4)]
CODES += [("midas-mds", 50, 43, 6), ("prc-mds", 50, 39, 5), ("vajha", 50, 43, 6), ("mds", 50, 25, 25)]
_SIZE, _ROUNDS = 1250, 9


def measure(family: str, deadline: int, burst: int, isolated: int) -> dict[str, float]:
    """Seconds to `build` (imports included) and to decode a `burst`, and the process's peak `megabytes`."""
    arguments = json.dumps([family, deadline, burst, isolated])
    cold = os.environ | {"STREAMFEC_CACHE": "off"}
    done = subprocess.run([sys.executable, __file__, arguments], env=cold, capture_output=True, check=True)
    return dict(json.loads(done.stdout))


def _here(family: str, deadline: int, burst: int, isolated: int) -> dict[str, float]:
    from gr_streamfec import Decoder, Encoder, design

    code = design(deadline, burst, isolated, family)
    build = time.process_time()
    encoder, decoder, random = Encoder(code), Decoder(code), Random(0)
    times = []
    for _ in range(_ROUNDS):
        payloads = [random.randbytes(_SIZE) for _ in range(2 * deadline + burst)]
        frames = [encoder.encode(payload) for payload in payloads]
        packets = [packet for frame in frames[:deadline] for packet in decoder.decode(frame)]
        start = time.thread_time()
        packets += [packet for frame in frames[deadline + burst :] for packet in decoder.decode(frame)]
        times.append(time.thread_time() - start)
        assert [packet.payload for packet in packets] == payloads
    # getrusage would report the parent's peak, which a child inherits.
    megabytes = int(re.findall(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[0]) * 1024 / 1e6
    return {"build": build, "burst": min(times), "megabytes": megabytes}


if __name__ == "__main__":
    print(json.dumps(_here(*json.loads(sys.argv[1]))))
