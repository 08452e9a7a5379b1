"""The MDS code, embedded diagonally."""

from gr_streamfec.codes.embedding import BlockCode
from gr_streamfec.codes.fields import Field, subfield, superregular


def mds(field: Field, a: int, b: int, tau: int) -> BlockCode:
    """The [tau + 1, tau + 1 - b] code, which recovers any b losses, whatever a is."""
    return BlockCode(superregular(subfield(field, field.order), b, tau + 1 - b).T, range(tau + 1))
