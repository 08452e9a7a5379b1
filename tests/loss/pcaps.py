"""Making capture files."""

import socket
import struct


def rtp(number, ssrc=7):
    return struct.pack(">BBHII", 0x80, 8, number % 65536, 160 * number % 2**32, ssrc) + bytes(20)


def ip_packets(payload, port=5004, version=4, identity=0, mtu=1480):
    """A UDP datagram on loopback, in as many fragments as it needs."""
    udp = struct.pack(">HHHH", 4000, port, 8 + len(payload), 0) + payload
    packets = []
    for at in range(0, len(udp), mtu):
        part, more = udp[at : at + mtu], at + mtu < len(udp)
        if version == 4:
            header = struct.pack(
                ">BBHHHBBH", 0x45, 0, 20 + len(part), identity, more << 13 | at // 8, 64, 17, 0
            )
            packets.append(header + 2 * socket.inet_aton("127.0.0.1") + part)
        else:
            part = struct.pack(">BBHI", 17, 0, at | more, identity) * (len(udp) > mtu) + part
            header = struct.pack(">IHBB", 6 << 28, len(part), 44 if len(udp) > mtu else 17, 64)
            packets.append(header + 2 * socket.inet_pton(socket.AF_INET6, "::1") + part)
    return packets


def framed(packet, link):
    kind = b"\x08\x00" if packet[0] >> 4 == 4 else b"\x86\xdd"
    before = {
        0: b"\2\0\0\0",
        1: bytes(12) + b"\x81\0\0\5" + kind,
        113: bytes(14) + kind,
        276: kind + bytes(18),
    }
    return before.get(link, b"") + packet


def pcap(timed_packets, link=101, order="<", ticks=10**6, snap=65535):
    data = [
        struct.pack(f"{order}IHHIIII", 0xA1B2C3D4 if ticks == 10**6 else 0xA1B23C4D, 2, 4, 0, 0, snap, link)
    ]
    for time, packet in timed_packets:
        frame = framed(packet, link)
        sizes = len(frame[:snap]), len(frame)
        data.append(struct.pack(f"{order}IIII", *divmod(round(time * ticks), ticks), *sizes) + frame[:snap])
    return b"".join(data)


def pcapng(timed_packets, order="<", dropped=0):
    """The packets take turns on two interfaces, with different link types and clocks."""

    def block(kind, layout, *fields, data=b""):
        body = struct.pack(order + layout, *fields) + data + bytes(-len(data) % 4)
        size = struct.pack(f"{order}I", 12 + len(body))
        return struct.pack(f"{order}I", kind) + size + body + size

    interfaces = (1, 6), (113, 9)
    data = [block(0x0A0D0D0A, "IHHq", 0x1A2B3C4D, 1, 0, -1)]
    data += [block(1, "HHIHHB3xI", link, 0, 0, 9, 1, digits, 0) for link, digits in interfaces]
    for number, (time, packet) in enumerate(timed_packets):
        link, digits = interfaces[number % 2]
        frame, ticks = framed(packet, link), divmod(round(time * 10**digits), 2**32)
        data.append(block(6, "5I", number % 2, *ticks, len(frame), len(frame), data=frame))
    return b"".join(data) + block(5, "3IHHQI", 0, 0, 0, 5, 8, dropped, 0)


def timed(payloads, lost="", **addressing):
    """A datagram every 20 ms, but for those marked 1 in `lost`."""
    return [
        (100 + n / 50, packet)
        for n, payload in enumerate(payloads)
        if lost[n : n + 1] != "1"
        for packet in ip_packets(payload, identity=n, **addressing)
    ]
