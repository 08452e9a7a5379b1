"""The UDP datagrams in a pcap or pcapng file, through dpkt."""

from __future__ import annotations

import io
import itertools
import math
import socket
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any, NamedTuple

MAX_CAPTURED = 1_000_000  # packets

_PCAPNG = b"\x0a\x0d\x0d\x0a"
_PCAP = (b"\xa1\xb2\xc3\xd4", b"\xa1\xb2\x3c\x4d", b"\xa1\xb2\xcd\x34")  # and each in the other byte order
_BYTE_ORDERS = {b"\x1a\x2b\x3c\x4d": ">", b"\x4d\x3c\x2b\x1a": "<"}
_INTERFACE, _SIMPLE_PACKET, _STATISTICS, _PACKET = 1, 3, 5, 6  # pcapng's blocks
_RESOLUTION, _DROPS = 9, (5, 7)  # and their options
_TYPE_AND_BODY = {1: (12, 14), 113: (14, 16), 276: (0, 20)}  # where, in Ethernet and the two kinds of any
_BYTES_BEFORE_IP = {0: 4, 108: 4, 12: 0, 14: 0, 101: 0, 228: 0, 229: 0}  # in loopback and raw link types
_UDP, _UDP_HEADER, _IPV6_FRAGMENT = 17, 8, 44

Packet = tuple[float, int, bytes]  # a time, a link type, and what was captured


class Datagram(NamedTuple):
    time: float
    flow: str  # from HOST:PORT to HOST:PORT
    payload: bytes  # as much as was captured
    size: int


@dataclass
class Capture:
    packets: int = 0
    datagrams: list[Datagram] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)


class _Piece(NamedTuple):
    """An IP packet's part of a datagram."""

    datagram: tuple[bytes, bytes, int]  # the addresses and the identification
    offset: int
    more: bool
    data: bytes
    size: int


def is_capture(data: bytes) -> bool:
    magic = data[:4]
    return magic in _PCAP or magic[::-1] in _PCAP or (magic == _PCAPNG and data[8:12] in _BYTE_ORDERS)


def read_capture(data: bytes) -> Capture:
    import dpkt

    if not is_capture(data):
        raise ValueError("it is neither a pcap nor a pcapng file")
    capture = Capture()
    packets: list[Packet] = []
    try:
        reader = _pcapng(data, capture) if data.startswith(_PCAPNG) else _pcap(data)
        for packet in itertools.islice(reader, MAX_CAPTURED + 1):
            packets.append(packet)
    except (dpkt.Error, struct.error, ValueError, LookupError):
        if not packets:
            raise ValueError("it is a capture that is damaged before its first packet") from None
        capture.warnings.append(f"It is cut short or damaged after packet {len(packets):,}.")
    capture.packets = len(packets)
    if len(packets) > MAX_CAPTURED:
        raise ValueError(f"it has more than {MAX_CAPTURED:,} packets, the limit for a capture")
    links = {link for _, link, _ in packets}
    if links and not links & {*_TYPE_AND_BODY, *_BYTES_BEFORE_IP}:
        raise ValueError(
            f"it is a capture of link type {min(links)}, and not of Ethernet, Linux's any, loopback or IP"
        )
    capture.datagrams = _datagrams(list(_pieces(packets)))
    return capture


def _pieces(packets: list[Packet]) -> Iterator[tuple[float, _Piece]]:
    """Linux's any has a packet once for each interface that it crosses, as a VLAN's does. One is kept."""
    last, last_frame = None, b""
    for time, link, frame in packets:
        if (piece := _piece(link, frame)) and (piece != last or frame == last_frame):
            last, last_frame = piece, frame
            yield time, piece


def _pcap(data: bytes) -> Iterator[Packet]:
    import dpkt

    reader = dpkt.pcap.Reader(io.BytesIO(data))
    link = reader.datalink() & 0xFFFF
    return ((float(time), link, frame) for time, frame in reader)


def _pcapng(data: bytes, capture: Capture) -> Iterator[Packet]:
    """dpkt's own reader takes every packet to be from the first interface, so its blocks are used singly."""
    from dpkt import pcapng

    at, order, suffix = 0, "<", "LE"
    interfaces: list[tuple[int, float]] = []  # link types, and seconds for each tick
    for _ in range(2 * MAX_CAPTURED):
        if at == len(data):
            return
        if data.startswith(_PCAPNG, at):
            order, interfaces = _BYTE_ORDERS[data[at + 8 : at + 12]], []
            suffix = "LE" if order == "<" else ""
        kind, size = struct.unpack_from(f"{order}II", data, at)
        if not 12 <= size <= min(len(data) - at, 1 << 20):
            break
        block, at = data[at : at + size], at + size
        if kind == _PACKET:
            packet = getattr(pcapng, f"EnhancedPacketBlock{suffix}")(block)
            link, tick = interfaces[packet.iface_id]
            yield (packet.ts_high << 32 | packet.ts_low) * tick, link, packet.pkt_data
        elif kind == _SIMPLE_PACKET:
            yield math.nan, interfaces[0][0], block[12:-4]
        elif kind == _INTERFACE:
            interface = getattr(pcapng, f"InterfaceDescriptionBlock{suffix}")(block)
            digits = next((each.data[0] for each in interface.opts if each.code == _RESOLUTION), 6)
            interfaces.append((interface.linktype, (2.0 if digits & 128 else 10.0) ** -(digits & 127)))
        elif kind == _STATISTICS and (dropped := _dropped(block[20:-4][:1024], order)):
            capture.warnings[:] = [f"The capture itself dropped {dropped:,} packets, which may read as lost."]
    raise ValueError("a block of an impossible size, or too many")


def _dropped(options: bytes, order: str) -> int:
    dropped = 0
    while len(options) >= 4:
        code, size = struct.unpack_from(f"{order}HH", options)
        dropped += struct.unpack_from(f"{order}Q", options, 4)[0] if code in _DROPS else 0
        options = options[4 + size + -size % 4 :]
    return dropped


def _piece(link: int, frame: bytes) -> _Piece | None:
    import dpkt

    try:
        if link in _TYPE_AND_BODY:  # as Ethernet, in which dpkt finds what is behind VLAN tags
            kind, body = _TYPE_AND_BODY[link]
            packet: Any = dpkt.ethernet.Ethernet(bytes(12) + frame[kind : kind + 2] + frame[body:])
        else:
            frame = frame[_BYTES_BEFORE_IP[link] :]
            packet = dpkt.ip6.IP6(frame) if frame[0] >> 4 == 6 else dpkt.ip.IP(frame)
        while not isinstance(packet, dpkt.ip.IP | dpkt.ip6.IP6):
            packet = packet.data
        if packet.p != _UDP:
            return None
        data = bytes(packet.data)
        if isinstance(packet, dpkt.ip.IP):
            size = packet.len - 4 * packet.hl
            return _Piece((packet.src, packet.dst, packet.id), packet.offset, bool(packet.mf), data, size)
        if not (part := packet.extension_hdrs.get(_IPV6_FRAGMENT)):
            return _Piece((packet.src, packet.dst, 0), 0, False, data, packet.plen)
        size = packet.plen - sum(header.length for header in packet.all_extension_headers)
        return _Piece((packet.src, packet.dst, part.id), part.frag_off, bool(part.m_flag), data, size)
    except Exception:  # what is not IP, or is damaged, fails inside dpkt in many ways
        return None


def _datagrams(packets: list[tuple[float, _Piece]]) -> list[Datagram]:
    """Fragments are joined, and a datagram that lacks one is left out, as its receiver would."""
    # A capture filter on a port lets only first fragments through.
    joining = any(piece.offset for _, piece in packets)
    partial: dict[tuple[bytes, bytes, int], dict[int, _Piece]] = {}
    flows: dict[tuple[bytes, bytes, bytes], str] = {}
    datagrams = []
    for time, piece in packets:
        data = piece.data
        if joining and (piece.offset or piece.more):
            pieces = partial.setdefault(piece.datagram, {})
            if len(pieces) > 64 or pieces.get(piece.offset, piece) != piece:  # the number is in use again
                pieces.clear()
            pieces[piece.offset] = piece
            if 0 not in pieces or sum(each.size for each in pieces.values()) != _length(pieces[0].data):
                continue
            whole = all(len(each.data) == each.size for each in pieces.values())
            data = b"".join(pieces[offset].data for offset in (sorted(pieces) if whole else [0]))
            del partial[piece.datagram]
        if len(data) >= _UDP_HEADER <= (length := _length(data)):
            source, destination, _ = piece.datagram
            if (key := (source, destination, data[:4])) not in flows:
                flows[key] = f"from {_address(source, data[:2])} to {_address(destination, data[2:4])}"
            datagrams.append(Datagram(time, flows[key], data[_UDP_HEADER:length], length - _UDP_HEADER))
    return datagrams


def _length(udp: bytes) -> int:
    return int.from_bytes(udp[4:6], "big")


def _address(host: bytes, port: bytes) -> str:
    name = socket.inet_ntoa(host) if len(host) == 4 else f"[{socket.inet_ntop(socket.AF_INET6, host)}]"
    return f"{name}:{int.from_bytes(port, 'big')}"
