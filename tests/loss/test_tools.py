"""The logs of measuring tools. Those in `real` were made on loopback, behind a rule that drops PATTERN."""
# ruff: noqa: RUF001

import json
from pathlib import Path

import pytest

from gr_streamfec.loss import read_trace

REAL = Path(__file__).parent / "real"
PATTERN = "0001100001"


def bits(trace):
    return "".join("01"[lost] for lost in trace.lost.tolist())


@pytest.mark.parametrize(
    ("name", "expected", "interval"),
    [
        ("ping.txt", PATTERN * 3, 0.717 / 29),  # it was asked for 0.02
        ("ping-DO.txt", PATTERN * 3, 0.0259),
        ("ping6.txt", PATTERN * 3, 0.710 / 29),
        ("busybox.txt", PATTERN, None),
        ("fping-D.txt", PATTERN * 3, 0.02),
        ("fping-C.txt", PATTERN * 3, None),
        ("fping-Cv.txt", PATTERN, None),
        ("mtr.txt", (PATTERN * 4)[1:31], None),  # its first request went to the next hop
        ("irtt.json.gz", PATTERN * 3, 0.02),
    ],
)
def test_a_real_log_gives_its_losses_and_its_interval(name, expected, interval):
    trace = read_trace(REAL / name)
    assert bits(trace) == expected
    assert trace.interval == (interval and pytest.approx(interval, rel=0.01))


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("iperf.txt", "iperf3's report"),
        ("iperf.json.gz", "iperf3's JSON report"),
        ("mtr-report.txt", "mtr --raw"),
        ("fping-q.txt", "fping -C"),
        ("fping-two.txt", "2 streams.*--trace-stream 127.0.0.1"),
    ],
)
def test_a_summary_or_a_mixture_is_refused_by_name(name, message):
    with pytest.raises(ValueError, match=message):
        read_trace(REAL / name)


def test_a_stream_is_a_host_or_a_direction():
    assert bits(read_trace(REAL / "fping-two.txt", stream="127.0.0.2")) == "01001"
    assert bits(read_trace(REAL / "irtt.json.gz", stream="up"))[:29] == (PATTERN * 3)[:29]
    assert bits(read_trace(REAL / "irtt.json.gz", stream="down"))[:29] == "0" * 29
    assert "Seq=" in read_trace(REAL / "tshark.txt").source


def test_irtt_s_losses_of_unknown_direction_are_reported_apart(read, caplog):
    fates = ["false", "true_up", "true", "true_down", "true", "false"]
    text = json.dumps({"round_trips": [{"seqno": n, "lost": fate} for n, fate in enumerate(fates)]})
    assert (read(text), caplog.text) == ("011110", "")
    assert (read(text, stream="up"), read(text, stream="down")) == ("010000", "000100")
    assert caplog.text.count("2 more losses, of unknown direction") == 2


def test_an_older_fping_lists_only_replies(read):
    replies = "h : [1], 84 bytes, 1.0 ms (1.0 avg, 50% loss)\nh : [2], 84 bytes, 1.0 ms (1.0 avg, 33% loss)\n"
    assert read(2 * f"{replies}\nh : xmt/rcv/%loss = 4/2/50%, min/avg/max = 1/1/1\n") == "10011001"


def test_mtr_is_read_at_the_far_end_and_not_at_a_router(read):
    rounds = [f"x 0 {n}\nx 1 {n + 1}\nx 2 {n + 2}\n" for n in (10, 20, 30)]
    text = f"{rounds[0]}h 0 router\np 0 5 10\nh 1 far\np 1 9 11\nh 2 far\np 2 9 12\n"
    text += f"{rounds[1]}{rounds[2]}p 1 9 31\n"
    assert (read(text), read(text, stream="router")) == ("010", "011")


@pytest.mark.parametrize(
    ("header", "reply", "damaged", "summary"),
    [
        (
            "PING h (h) 56(84) Bytes",
            "icmp_seq={} ttl=9 Zeit=1 ms",
            "(FALSCH!)",
            "8 Pakete übertragen, 3 empfangen, 62% Verlust, Zeit 700ms",
        ),
        (
            "PING h (h) 56 (84) bajtů",
            "pořadí={} TTL=9 čas=1,5 ms",
            "(CHYBNÝ!)",
            "8 paketů odesláno, 3 přijato, 62,5% ztráta, čas 700 ms",
        ),
        (
            "ПІНГ h (h) 56(84) байтів",
            "icmp_seq={} ttl=9 час=1 мс",
            "(СУМА!)",
            "Надіслано 8 пакетів, отримано 3, втрачено 62% пакетів, час 700 мс",
        ),
        (
            "PING h (h) 56(84) 字节",
            "icmp_seq={} ttl=9 时间=1 毫秒",
            "(CHECKSUM 错误)",
            "已发送 8 个包， 已接收 3 个包, 62% 包丢失, 耗时 700 毫秒",
        ),
        (
            "PING ::1 (::1) from ::2 : 56 data bytes",
            "icmp_seq ={} ttl =9 t=1 ms",
            "(BAD!)",
            "8 paket, 3 alındı, %62.5 kayıp, zaman 700ms",
        ),
    ],
)
def test_linux_ping_in_any_language(trace_of, header, reply, damaged, summary):
    replies = [f"64 B h: {reply.format(n)} {damaged * (n == 5)}" for n in (2, 3, 5, 6)]
    trace = trace_of("\n".join([header, *replies, "", "--- h ---", summary]))
    assert (bits(trace), trace.interval) == ("10011011", 0.1)


WINDOWS = {
    "cp437": (
        "Pinging h [192.0.2.1] with 32 bytes of data:",
        "Reply from 192.0.2.1: bytes=32 time<1ms TTL=64",
        "Request timed out.",
        "Reply from 192.0.2.9: Destination host unreachable.",
        "Packets: Sent = 6, Received = 4, Lost = 2 (33% loss),",
    ),
    "utf-16": (
        "Pinging fe80::1%12 with 32 bytes of data:",
        "Reply from fe80::1%12: time=3ms ",
        "General failure.",
        "Request timed out.",
        "Packets: Sent = 6, Received = 3, Lost = 3 (50% loss),",
    ),
    "cp850": (
        "Envoi d'une requête 'Ping'  192.0.2.1 avec 32 octets de données\xa0:",
        "Réponse de 192.0.2.1\xa0: octets=32 temps=12 ms TTL=57",
        "Délai dépassé.",
        "Délai dépassé.",
        "Paquets\xa0: envoyés = 6, reçus = 3, perdus = 3 (perte 50%),",
    ),
    "cp866": (
        "Обмен пакетами с 192.0.2.1 по с 32 байтами данных:",
        "Ответ от 192.0.2.1: число байт=32 время=12мс TTL=57",
        "Превышен интервал.",
        "Превышен интервал.",
        "Пакетов: отправлено = 6, получено = 3, потеряно = 3\n    (50% потерь)",
    ),
    "gbk": (
        "正在 Ping 192.0.2.1 具有 32 字节的数据:",
        "来自 192.0.2.1 的回复: 字节=32 时间=12ms TTL=57",
        "请求超时。",
        "请求超时。",
        "数据包: 已发送 = 6，已接收 = 3，丢失 = 3 (50% 丢失)，",
    ),
}


@pytest.mark.parametrize("encoding", WINDOWS)
def test_windows_ping_in_any_language(read, encoding):
    header, reply, timeout, error, counts = WINDOWS[encoding]
    results = [timeout, reply, reply, error, reply, timeout]
    ending = [
        "",
        "Statistics for 192.0.2.1:",
        f"    {counts}",
        "Times:",
        "    Min = 1ms, Max = 2ms, Mean = 1ms",
        "Control-C",
        "^C",
    ]
    run = ["C:\\>ping -t h", "", header, *results, *ending]
    assert read("\r\n".join(run * 2).encode(encoding)) == "100101" * 2
    with pytest.raises(ValueError, match="counts 6 requests, but there are lines for 4"):
        read("\r\n".join([header, *results[:4], *ending]).encode(encoding))


def test_windows_ping_with_times_from_powershell(trace_of):
    header, reply, timeout, *_ = WINDOWS["cp437"]
    log = "".join(
        f"3/14/2024 1:00:{2 * n:02} PM - {line}\n"
        for n, line in enumerate(["", header, reply, timeout, reply])
    )
    assert (bits(trace_of(log)), trace_of(log).interval) == ("010", 2)
