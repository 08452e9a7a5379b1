"""Reed-Solomon codes over GF(256) on whole packets: the baseline, and the layers of the block MDS codes.

They need no algebra but inverses, and so do without galois, whose import takes 170 MB.
"""

import numpy as np
from numpy.typing import NDArray

from gr_streamfec.codes.taps import Taps
from gr_streamfec.kernel.reference.block import INVERSE


def repair_matrix(sources: int, repairs: int) -> NDArray[np.uint8]:
    """[repair, source]: what `fields.superregular` gives over GF(256)."""
    matrix = np.ones((repairs, sources), dtype=np.uint8)
    if repairs > 1:
        matrix[:, 1:] = INVERSE[np.arange(repairs)[:, None] ^ np.arange(repairs, repairs + sources - 1)]
    return matrix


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
