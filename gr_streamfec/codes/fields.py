"""The fields that codes are built in, and how each maps onto GF(256).

Polynomials and the order of elements are fixed here, because taps are part of the frame format.
"""

from __future__ import annotations

from functools import cache
from itertools import count
from typing import Any

import galois
import numpy as np
from numpy.typing import NDArray

Field = Any  # a galois.FieldArray class
Matrix = Any  # an array over one

# GF(2^(8m)) is taken modulo x^(8m) + tail. From m = 3 on, the tail is the least that is irreducible.
_TAILS = (
    0x1D, 0x100B, 0x1B, 0x8D, 0x39, 0x2D, 0x95, 0x1B, 0x5F, 0xAF, 0x3F, 0x6F,
    0x1B, 0x39, 0x1B, 0x87, 0x2D, 0x95, 0x4D, 0x2D, 0x5F, 0xBD, 0x15D, 0x87,
)  # fmt: skip


@cache
def _field(degree: int) -> Field:
    # With generator x^2, GF(256) is not the class that callers get from galois, whose mode we leave alone.
    # Beyond GF(2^16) no table is built, so the generator is never used.
    polynomial = 1 << 8 * degree | _TAILS[degree - 1]
    return galois.GF(
        2,
        8 * degree,
        irreducible_poly=polynomial,
        primitive_element=4,
        verify=False,
        compile="python-calculate",
    )


def packet_field(degree: int, length: int) -> Field:
    """GF(256^degree), ready for a code of this length: compiling takes a second, which long ones repay."""
    field = _field(degree)
    if length > 110 and degree <= 3:
        field.compile("jit-lookup" if degree <= 2 else "jit-calculate")
    return field


@cache
def subfield(field: Field, order: int) -> Matrix:
    """The elements of the subfield of this order, from the least up."""
    if order < 2 or not any(field.order == order**m for m in range(1, field.degree + 1)):
        raise ValueError(f"field must have a subfield of order {order}, which {field.name} has not")
    if order == field.order:
        return field(np.arange(order))
    for element in count(2):
        powers = (field(element) ** ((field.order - 1) // (order - 1))) ** np.arange(order - 1)
        if len(values := set(powers.tolist())) == order - 1:
            break
    return field([0, *sorted(values)])


def quadratic(field: Field) -> tuple[Matrix, Matrix]:
    """For GF(q^2): the elements of GF(q), and alpha, the least element outside it."""
    if field.degree % 2:
        raise ValueError(f"field must have a square order, not {field.order}")
    inside = subfield(field, field.characteristic ** (field.degree // 2))
    taken = set(inside.tolist())
    return inside, field(next(each for each in count() if each not in taken))


def require_points(points: Matrix, needed: int) -> None:
    if len(points) < needed:
        raise ValueError(f"field is too small: the code needs {needed} points, and GF(q) has {len(points)}")


def superregular(points: Matrix, rows: int, columns: int) -> Matrix:
    """A matrix whose square submatrices are all invertible: a column of ones beside a Cauchy matrix."""
    matrix = type(points).Ones((rows, columns))
    if rows > 1 and columns > 1:
        require_points(points, rows + columns - 1)
        matrix[:, 1:] = np.reciprocal(points[:rows, None] - points[None, rows : rows + columns - 1])
    return matrix


def as_blocks(elements: Matrix) -> NDArray[np.uint8]:
    """For each element of GF(256^m), the m x m matrix over GF(256) that multiplies by it."""
    field: Field = type(elements)
    m = field.degree // 8
    if m == 1:
        return np.array(elements, dtype=np.uint8).reshape(-1, 1, 1)
    values, where = np.unique(np.array(elements), return_inverse=True)
    products = field(values)[:, None] * field([1 << j for j in range(m)])
    coordinates = _bits(products.ravel()).astype(np.float32) @ _to_coordinates(field) % 2
    blocks = np.packbits(coordinates.astype(np.uint8), axis=1, bitorder="little").reshape(-1, m, m)
    return np.asarray(blocks.transpose(0, 2, 1)[where.ravel()], dtype=np.uint8)


def _bits(elements: Matrix) -> NDArray[np.uint8]:
    size = type(elements).degree // 8
    raw = b"".join(value.to_bytes(size, "little") for value in elements.tolist())
    return np.unpackbits(np.frombuffer(raw, np.uint8), bitorder="little").reshape(-1, 8 * size)


@cache
def _to_coordinates(field: Field) -> NDArray[np.float32]:
    """From an element's bits to those of its coordinates in the basis 1, x, x^2 ... over GF(256)."""
    y = subfield(field, 256)
    root = y[y**8 + y**4 + y**3 + y**2 + field(1) == 0][0]  # stands for the byte 2
    basis = field([1 << j for j in range(field.degree // 8)])[:, None] * root ** np.arange(8)
    return np.array(np.linalg.inv(galois.GF2(_bits(basis.ravel()))), dtype=np.float32)
