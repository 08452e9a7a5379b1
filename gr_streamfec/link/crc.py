"""The CRC-32C, big-endian, in which frames, reports, greetings and split packets end."""

from gr_streamfec.kernel import crc32c

CRC_BYTES = 4


def with_crc(body: bytes) -> bytes:
    return body + crc32c(body).to_bytes(CRC_BYTES, "big")


def is_intact(data: bytes) -> bool:
    return len(data) > CRC_BYTES and crc32c(data[:-CRC_BYTES]) == int.from_bytes(data[-CRC_BYTES:], "big")
