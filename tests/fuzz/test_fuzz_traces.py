"""Damaged trace files give a trace or a ValueError. FUZZ_SEED and FUZZ_ROUNDS widen the search."""

import gzip
import os
import random
from pathlib import Path

import pytest
from link import specimens
from loss.pcaps import pcap, pcapng, rtp, timed

from gr_streamfec import Encoder, design
from gr_streamfec.loss import parse_model, read_trace
from gr_streamfec.loss.traces import FORMATS

SEED, ROUNDS = int(os.environ.get("FUZZ_SEED", 0)), int(os.environ.get("FUZZ_ROUNDS", 2000))

FILES = [
    b"# streamfec loss trace, version 1\n0001100\n0100\n",
    b"\0\0\1\0\1\1\0\0",
    b"seq\n65533\n65535\n0\n0\n3\n2\n4\n5\n",
    b"[250, 251, 253, 255, 0, 1, 2]",
    b'Title\n\ntime;"seq";lost\n0,5;1;0\n1,5;2;1\n2,5;3;0\n',
    b"0.1 7 -80\n0.2 8 -82\n0.3 10 -85\n",
    b"PING h (h): 56 data bytes\n64 bytes from h: icmp_seq=0 ttl=1\nRequest timeout for icmp_seq 1\n"
    b"3 packets transmitted, 1 packets received\n",
    b"# streamfec loss trace, version 2\n# interval: 0.02 s\n0\nx\n1.5\n# warning: a\n",
    b"date,node,seq,rtt\n1/2/24 10:00,a,3,20\n1/2/24 10:01,b,3,-1\n1/2/24 10:02,a,2,\n10:03,a,1,9\n",
    b'{"a": {"fCnt": 1, "time": "2024-01-01T00:00Z"}}\n{"a": {"fCnt": 3, "b": [{"time": null}]}}\n',
    b'{"config": {"params": {"interval": 5}}, '
    b'"round_trips": [{"seqno": 0, "lost": "true"}, {"seqno": 2, "lost": 1}]}',
    b'"No.","Time","Info"\n"1","0.1","::1","::2","SSRC=0x1, Seq=5"\n2,0.2,::1,::2,"SSRC=0x1, Seq=7"\n',
    b"Pinging 32 bytes:\n1:00:01 time<1ms TTL=1\nRequest timed out.\nSent = 2, Got = 1, Lost = 1\n",
    *(
        path.read_bytes()[:500]
        for path in sorted((Path(__file__).parents[1] / "loss" / "real").glob("*.txt"))
    ),
    pcap(timed(map(rtp, range(4)), version=6), link=1),
    pcapng(timed(map(rtp, range(4)))),
    pcap(timed(map(Encoder(design(12, 5, 2), run=1).encode, [bytes(30)] * 4), mtu=32)),
    pcap(timed(specimens.bundled()[:4])),
]
PIECES = [
    *(bytes([byte]) for byte in b"01,;\t\n\r \"'#.-e\0\xff|[{}:="),
    *b"9999999999999999999 4611686018427387903 65536 1e99 nan 0x true seq lost Total icmp_seq=".split(),
    *(text.encode() for text in ("\ufeff", "\u0663", "\xb2", "\u2028", "PING ")),
]


def mutate(rng, data, pieces):
    for _ in range(rng.randint(1, 5)):
        at = rng.randint(0, len(data))
        new = rng.choice([b"", rng.choice(pieces), rng.randbytes(1), data[rng.randint(0, at) : at]])
        data = data[:at] + new + data[at + rng.choice([0, 0, 1, 2, 20]) :]
    return data


@pytest.mark.filterwarnings("error")
def test_trace_files(tmp_path):
    rng = random.Random(SEED)
    path, outcomes = tmp_path / "trace", set()
    for _ in range(ROUNDS):
        data = mutate(rng, rng.choice(FILES), PIECES)
        if rng.random() < 0.2:
            data = rng.choice([gzip.compress(data, mtime=0), data.decode("latin-1").encode("utf-16")])
            data = rng.choice([data, mutate(rng, data, PIECES)])
        formats = [{"format": name} for name in FORMATS]
        hints = rng.choice(
            [*[{}] * 20, *formats, {"column": 2}, {"stream": "a"}, {"wrap": 0}, {"wrap": 1}, {"wrap": 2**62}]
        )
        path.write_bytes(data)
        try:
            assert len(read_trace(path, **hints).lost), (data, hints)
            outcomes.add("read")
        except ValueError as error:
            assert type(error.__context__) is ValueError, (data, hints)
            assert str(error.__context__).startswith(("it ", "its ", "line ")), (data, hints)
            outcomes.add("refused")
    assert outcomes == {"read", "refused"}


def test_model_specs():
    rng = random.Random(SEED)
    specs = b"independent:0.1 periodic:4,30,1 gilbert-elliott:0.1,beta=0.5"
    specs += b" fritchman:3,1,1 sliding-window:2,5,13,1"
    pieces = b"0 1 9 , = : % - . e inf nan 1e308 1e-320".split()
    built = 0
    for _ in range(ROUNDS):
        try:
            model = parse_model(mutate(rng, rng.choice(specs.split()), pieces).decode("latin-1"))
        except ValueError as error:
            assert "loss model" in str(error)
            continue
        assert parse_model(str(model)) == model
        assert len(model.sample(10)) == 10
        built += 1
    assert built
