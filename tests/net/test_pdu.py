import numpy as np
import pytest

from gr_streamfec.net import pdu

BARE = bytes.fromhex("07 06 0a00 00000003 0100 010203")
WITH_METADATA = bytes.fromhex("07 09 07 02 0001 61 03 00000001 06 0a00 00000003 0100 010203")


def test_the_bytes_are_those_of_gnu_radio():
    assert pdu.pack(b"\1\2\3") == BARE
    assert pdu.unpack(BARE) == pdu.unpack(WITH_METADATA) == b"\1\2\3"
    assert pdu.unpack(pdu.pack(b"")) == b""


def test_metadata_of_every_type_is_skipped():
    pmt = pytest.importorskip("pmt")
    values = [None, True, False, "text", -5, 2**40, 1.5, 1j, (1, "a"), [1.0, [2]], {"inner": {"deep": 1}}]
    values += [np.ones(3, kind) for kind in ("u1", "i1", "u2", "i2", "u4", "i4", "f4", "f8", "c8", "c16")]
    wide = [pmt.from_uint64(7), pmt.init_u64vector(1, [1]), pmt.init_s64vector(1, [1])]
    for value in [*map(pmt.to_pmt, values), *wide]:
        metadata = pmt.dict_add(pmt.to_pmt({"first": 1}), pmt.intern("key"), value)
        assert pdu.unpack(pmt.serialize_str(pmt.cons(metadata, pmt.init_u8vector(2, [7, 8])))) == b"\7\10"


@pytest.mark.parametrize("message", [BARE, WITH_METADATA])
def test_a_message_cut_anywhere_is_refused(message):
    for length in range(len(message)):
        with pytest.raises(ValueError):
            pdu.unpack(message[:length])


@pytest.mark.parametrize(
    ("message", "reason"),
    [
        (BARE + b"\0", "bytes follow"),
        (BARE[2:], "not a PDU"),
        (bytes.fromhex("07 06 0a08 00000001 0100 3f800000"), "no byte vector"),
        (bytes.fromhex("07 0e"), "unknown type 14"),
        (bytes.fromhex("07 08 ffffffff 06 06"), "cut short"),
        (b"\x07" * 200_000, "more than 10,000 values"),
    ],
    ids=range(6),
)
def test_a_refusal_gives_its_reason(message, reason):
    with pytest.raises(ValueError, match=reason):
        pdu.unpack(message)
