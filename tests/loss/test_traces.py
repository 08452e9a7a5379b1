import gzip
import itertools
import os
import subprocess
import sys
import threading

import numpy as np
import pytest

from gr_streamfec.loss import GilbertElliott, read_trace

LOST = GilbertElliott(0.03, 0.3, 0.02, seed=1).sample(1500)
LOST[[0, -1]] = False
BITS = "".join("01"[int(lost)] for lost in LOST)
ARRIVED = np.flatnonzero(~LOST).tolist()


def lines(rows):
    return "".join(f"{row}\n" for row in rows)


def wrapped(items, width, separator=""):
    return lines(separator.join(map(str, items[at : at + width])) for at in range(0, len(items), width))


def linux_ping(arrived, sent, host="192.0.2.1"):
    replies = lines(f"64 bytes from {host}: icmp_seq={(n + 1) % 65536} ttl=64 time=1.5 ms" for n in arrived)
    summary = f"\n--- {host} ping statistics ---\n{sent} packets transmitted, {len(arrived)} received\n"
    return f"PING {host} ({host}) 56(84) bytes of data.\n{replies}{summary}"


def mac_ping(lost):
    replies = lines(
        f"Request timeout for icmp_seq {n}"
        if gone
        else f"64 bytes from 192.0.2.1: icmp_seq={n} ttl=64 time=1.5 ms"
        for n, gone in enumerate(lost)
    )
    summary = f"{len(lost)} packets transmitted, {len(lost) - sum(lost)} packets received\n"
    return f"PING 192.0.2.1 (192.0.2.1): 56 data bytes\n{replies}{summary}"


TEXTS = {
    "bits on one line": BITS,
    "bits wrapped": wrapped(BITS, 70),
    "bits one to a line": lines(BITS),
    "bits with commas": wrapped(BITS, 20, ", "),
    "bits with tabs": wrapped(BITS, 4, "\t"),
    "bits in JSON": str([int(bit) for bit in BITS]),
    "bits with a title and comments": "Roof link, run 10\n\n# 100 a line\n"
    + wrapped(BITS, 100)
    + "# end 1\n",
    "booleans": str(LOST.tolist()),
    "savetxt": lines(f"{int(bit):.18e}" for bit in BITS),
    "a lost column": "lost\n" + lines(BITS),
    "a received column": "received\n" + lines(int(not lost) for lost in LOST),
    "flags beside numbers": "seq,lost\n" + lines(f"{n},{bit}" for n, bit in enumerate(BITS)),
    "flags in words": "t;arrived\n" + lines(f"{n},5;{not lost}".upper() for n, lost in enumerate(LOST)),
    "numbers": lines(ARRIVED),
    "numbers with a header": "Sequence number\n" + lines(n + 7000 for n in ARRIVED),
    "numbers on one line": ",".join(map(str, ARRIVED)),
    "numbers wrapped": wrapped(ARRIVED, 10, " "),
    "numbers in hexadecimal": lines(hex(n) for n in ARRIVED),
    "numbers as floats": lines(float(n) for n in ARRIVED),
    "numbers in thousands": "seq\n" + lines(f'"{n + 5000:,}"' for n in ARRIVED),
    **{f"{bits}-bit wrap": lines((n - 99) % 2**bits for n in ARRIVED) for bits in (8, 12, 16, 32)},
    "csv": "time,seq,rssi\n" + lines(f"{n / 100},{n},-{80 + n % 5}" for n in ARRIVED),
    "csv without a header": lines(f"{n / 100 + 0.001},{n},-{80 + n % 5}" for n in ARRIVED),
    "csv with row numbers": '"No.","Info","rtp.seq"\n'
    + lines(f'"{row}","a, b","{n}"' for row, n in enumerate(ARRIVED)),
    "csv with a number sign": "#,fCnt\n" + lines(f"{row},{n}" for row, n in enumerate(ARRIVED)),
    "csv from a spreadsheet": "Messung Süd;\n\nZeit;Seq\ns;\n"
    + lines(f"{n},25;{n}" for n in ARRIVED)
    + "Total;9",
    "csv files joined": "".join(
        "t,seq\n" + lines(f"0.5,{n}" for n in part) for part in (ARRIVED[:9], ARRIVED[9:])
    ),
    "aligned columns": "  time   seq\n" + lines(f"{n / 8:8.3f} {n:5}" for n in ARRIVED),
    "numbers, newest first": lines(reversed(ARRIVED)),
    "linux ping": linux_ping(ARRIVED, len(LOST)),
    "macos ping": mac_ping(LOST.tolist()),
}


@pytest.mark.parametrize("name", TEXTS)
def test_each_form_is_read_however_it_was_saved(read, name):
    text = TEXTS[name]
    for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"):
        assert read(text.encode(encoding)) == BITS, encoding
    for end in ("\r\n", "\r", " \n\n"):
        assert read(text.replace("\n", end)) == BITS, repr(end)
    assert read(gzip.compress(text.encode("utf-16"))) == BITS


@pytest.mark.parametrize("one", [1, 255])
def test_one_byte_for_each_packet(read, one):
    data = (LOST * one).astype(np.uint8).tobytes()
    assert read(data) == read(gzip.compress(data)) == BITS


def test_a_short_table_with_words_in_every_row(read):
    assert read("gateway,seq\nroof #1,5\nroof #1,7  # late\nroof #2,8\n") == "0100"


def test_a_pipe_is_read(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    writer = threading.Thread(target=(tmp_path / "pipe").write_bytes, args=[gzip.compress(BITS.encode())])
    writer.start()
    assert np.array_equal(read_trace(tmp_path / "pipe").lost, LOST)
    writer.join()


@pytest.mark.parametrize("modulus", [2**8, 2**16, 2**40])
@pytest.mark.parametrize("seed", range(5))
def test_copies_and_reordering_around_a_wrap_are_not_loss(read, modulus, seed):
    rng = np.random.default_rng(seed)
    numbers = np.repeat(ARRIVED, rng.integers(1, 3, len(ARRIVED)))
    numbers = numbers[np.argsort(numbers + rng.random(len(numbers)) * 7)]
    assert read(lines((numbers - 700) % modulus)) == BITS


def test_a_few_numbers_around_a_wrap_are_not_flags(read):
    assert read("65533 65535 1 1 0") == "01000"


def test_a_very_late_packet_is_not_a_wrap(read):
    assert read(lines([*range(300), *range(301, 1000), 300, 1000])) == "0" * 1001


def test_an_outage_longer_than_half_the_range_is_loss(read):
    assert read(lines([0, 1, 60_000, 60_001])) == "00" + "1" * 59_998 + "00"
    numbers = [65_534, 65_535, 0, 40_000, 40_001]
    assert read(lines(numbers), wrap=65_536) == "000" + "1" * 39_999 + "00"


@pytest.mark.parametrize(
    ("text", "flag", "hints", "expected"),
    [
        ("100\n101\n", "--trace-format", {"format": "bits"}, "100101"),
        ("100\n101\n", "--trace-format", {"format": "sequence"}, "00"),
        ("a,b\n1,5\n2,6\n3,8\n", "--trace-column", {"column": "B"}, "0010"),
        ("tx_seq,rx_seq\n1,5\n2,6\n3,8\n", "--trace-column", {"column": "rx_seq"}, "0010"),
        ("1,50\n2,51\n3,53\n", "--trace-column", {"column": 2}, "0010"),
        ("1,50\n2,70\n3,73\n", "--trace-column", {"column": "1"}, "000"),
        ("seq,ok\n1,1\n3,0\n", "--trace-column", {"column": "ok"}, "01"),
        (lines(n % 1000 for n in ARRIVED), "--trace-wrap N", {"wrap": 1000}, BITS),
        (
            lines(n % 16 for n in range(50) if n != 20),
            "--trace-wrap N",
            {"wrap": 16},
            "0" * 20 + "1" + "0" * 29,
        ),
        (lines(f"icmp_seq={n} ttl=9" for n in ARRIVED * 2), "restarted", {"wrap": 0}, BITS),
        (lines(ARRIVED * 2), "restarted", {"wrap": 0}, BITS),
    ],
    ids=itertools.count(),
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, flag, hints, expected):
    with pytest.raises(ValueError, match=f"ambiguous.*{flag}"):
        read(text)
    assert read(text, **hints) == expected


def test_a_trace_of_mostly_ones_is_read_with_a_warning(read, caplog):
    assert read("1110", lost=0) == "0001"
    assert read("1110", lost=1) == "1110"
    assert not caplog.records
    assert read("1110") == "1110"
    assert "--trace-lost 0" in caplog.text


PINGS = {
    "losses at both ends": (linux_ping([2, 3], 6), "110011"),
    "the same on macOS": (mac_ping([True, True, False, False, True]), "11001"),
    "no reply at all": (linux_ping([], 3), "111"),
    "two runs": (linux_ping([0, 2], 3) + mac_ping([True, False]), "01010"),
    "a wrap": (linux_ping([0, 30_000, 60_000, 65_535, 65_537], 65_539), None),
    "errors, copies, late and damaged replies": (
        "PING host(2001:db8::1) 56 data bytes\n"
        "[1700000000.1] 64 bytes from 2001:db8::1: icmp_seq=1 ttl=64 time=1 ms\n"
        "[1700000000.2] 64 bytes from 2001:db8::1: icmp_seq=1 ttl=64 time=2 ms (DUP!)\n"
        "[1700000002.0] no answer yet for icmp_seq=2\n"
        "From 2001:db8::2 icmp_seq=3 Destination unreachable: Address unreachable\n"
        "64 bytes from 2001:db8::1: icmp_seq=4 ttl=64 time=1 ms (BAD CHECKSUM!)\n"
        "64 bytes from 2001:db8::1: icmp_seq=2 ttl=64 time=2100 ms\n"
        "^C\n5 packets transmitted, 2 received, +1 duplicates, +1 errors, 60% packet loss\n",
        "00111",
    ),
    "ping6 on macOS": (
        "PING6(56=40+8+8 bytes) ::1 --> ::1\n16 bytes from ::1, icmp_seq=1 hlim=64 time=0.1 ms\n",
        "10",
    ),
    "busybox": ("PING h (192.0.2.1): 56 data bytes\n64 bytes from 192.0.2.1: seq=1 ttl=64 time=1 ms\n", "10"),
    "another language": (
        "64 Bytes von h: icmp_seq=7 ttl=64 Zeit=1 ms\n64 Bytes von h: icmp_seq=9 ttl=64\n",
        "010",
    ),
    "only the end of a log": ("\n".join(linux_ping([500, 502], 505).splitlines()[1:]), "01011"),
    "only the end, after a wrap": ("\n".join(linux_ping([70_000, 70_002], 70_004).splitlines()[1:]), "0101"),
}


@pytest.mark.parametrize("name", PINGS)
def test_ping_logs(read, name):
    text, expected = PINGS[name]
    bits = read(text)
    if expected is None:
        assert len(bits) == 65_539
        assert [at for at, bit in enumerate(bits) if bit == "0"] == [0, 30_000, 60_000, 65_535, 65_537]
    else:
        assert bits == expected


@pytest.mark.parametrize(
    ("content", "hints", "message"),
    [
        ("", {}, "holds no packets"),
        ("# nothing\n", {}, "holds no packets"),
        ("time,seq\n", {}, "holds no packets"),
        ("0010\n01x0\n", {"format": "bits"}, "line 2: 'x0' is not 0 or 1"),
        ("0010001000\n" * 9 + "01x0\n", {}, "line 10: '01x0' is not"),
        ("0 1 0 0 2 0 0", {}, "go up to 2, so they are not flags"),
        ("0010002", {}, "do not count up"),
        ("rtt\n" + "23\n25\n24\n22\n" * 20, {}, "do not count up"),
        ("seq\n4\n#N/A\n6\n", {}, "line 3: '#N/A' is not"),
        ("seq\nNaN\n5\n6\n", {}, "line 2: 'NaN' is not a sequence number"),
        ("t,seq\n0.1,4\n0.2,-5\n", {}, "line 3: '-5' is not a sequence number"),
        ("t,lost\n0.1,0\n0.2,\n0.3,1\n", {}, "line 3: '' is not"),
        (
            "t,seq\n0.1,4\n",
            {"column": "sn"},
            r"no single column 'sn'; its columns are 1 \('t'\), 2 \('seq'\)",
        ),
        ("PING h (h)\n" * 50_001, {"format": "ping"}, "more than 50,000 runs"),
        ("PING h (h)\n100 packets transmitted, 97 received\n", {}, "counts 97 replies, but it lists 0"),
        ("5\n300\n", {"wrap": 256}, "holds the number 300"),
        ("5\n6\n900000000000\n", {}, "the limit is 100,000,000"),
        (linux_ping([0], 10**12), {}, "the limit is 100,000,000"),
        ("a,b\n1," + "2" * 70_000, {}, "a line of more than 65,536 bytes"),
        ("t,seq\n" + "1,2\n" * 4_000_000, {}, "more than 4,000,000 lines"),
        ("01\n" + "#\n" * 100_001, {}, "more than 100,000 comments"),
        ("# streamfec loss trace, version 3\n01", {}, "of version 3"),
        (gzip.compress(BITS.encode())[:-9], {}, "gzip data is damaged"),
        (gzip.compress(gzip.compress(b"01")), {}, "gzip inside gzip"),
        (b"PK\x03\x04", {}, "save it as CSV"),
        (bytes(range(256)), {}, "neither text nor one byte"),
        ("01", {"format": "xml"}, "format must be one of"),
        ("01", {"format": "ping", "column": 1}, "only with the format csv"),
        ("01", {"lost": 2}, "lost must be from 0 to 1"),
    ],
    ids=itertools.count(),
)
def test_a_bad_file_is_refused_with_its_cause(read, content, hints, message):
    with pytest.raises(ValueError, match=message):
        read(content, **hints)


CAPPED = """
import resource, sys
from gr_streamfec.loss import read_trace
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (400 << 20),) * 2)
for path in sys.argv[1:]:
    try:
        print(read_trace(path))
    except ValueError as error:
        print(error)
"""


@pytest.mark.skipif(sys.platform != "linux", reason="measures memory through /proc")
def test_bombs_are_refused_under_a_memory_cap(tmp_path):
    bombs = {  # what is repeated, the MiB that it unpacks to, and the limit that it breaks
        "endless": (b"0", 8000, "128 MiB"),
        "bits": (b"0", 120, "100,000,000"),
        "bytes": (b"\0", 120, "100,000,000"),
        "numbers": (b"23 24 25 26 ", 120, "4,000,000 numbers"),
        "objects": (b'{"a":[]},', 120, "4,000,000 objects"),
        "fping": (b"h : [1], timed out\n", 120, "4,000,000 lines"),
        "fping -C": (b"h : - - - - - -\n", 120, "4,000,000 lines"),
        "mtr": (b"x 0 1\n", 120, "4,000,000 lines"),
        "windows": (b"Request timed out.\n", 120, "4,000,000 lines"),
        "rows": (b"7.5,23\r\n", 120, "4,000,000 lines"),
    }
    for name, (unit, size, _) in bombs.items():
        (tmp_path / name).write_bytes(gzip.compress(unit * ((1 << 20) // len(unit))) * size)
    paths = [str(tmp_path / name) for name in bombs]
    result = subprocess.run(
        [sys.executable, "-c", CAPPED, *paths], capture_output=True, text=True, check=True
    )
    for line, (_, _, limit) in zip(result.stdout.splitlines(), bombs.values(), strict=True):
        assert limit in line
