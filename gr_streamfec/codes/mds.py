"""MDS codes: embedded diagonally, and as the block Reed-Solomon baseline."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.fields import Field, packet_field, subfield, superregular
from gr_streamfec.codes.taps import Taps


def mds(field: Field, a: int, b: int, tau: int) -> BlockCode:
    """The [tau + 1, tau + 1 - b] code, which recovers any b losses, whatever a is."""
    return BlockCode(superregular(subfield(field, field.order), b, tau + 1 - b).T, range(tau + 1))


@cache
def repair_matrix(sources: int, repairs: int) -> NDArray[np.uint8]:
    """[repair, source]: the parity part of an MDS code over GF(256)."""
    length = sources + repairs
    return np.array(mds(packet_field(1, length), repairs, repairs, length - 1).parity.T, dtype=np.uint8)


def block_rs(packets: int, repairs: int, spread: int) -> Taps:
    """Blocks of whole packets. Their repair packets go evenly over the `spread` slots that follow,
    or with `spread` 0 in the slot of the block's last packet."""
    matrix = repair_matrix(packets, repairs)
    rows = [0] * packets
    table = []
    for repair in range(repairs):
        slot = packets + repair * spread // repairs if spread else packets - 1
        phase = slot % packets
        table += [(phase, rows[phase], slot - i, 0, matrix[repair, i]) for i in range(packets)]
        rows[phase] += 1
    return Taps((packets, packets + spread, max(rows), 1), table)
