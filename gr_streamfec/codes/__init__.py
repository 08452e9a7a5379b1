"""Codes: the model, the families and verification."""

from gr_streamfec.codes.code import Code
from gr_streamfec.codes.designer import FAMILIES, design
from gr_streamfec.codes.promise import Promise
from gr_streamfec.codes.verification import verify

__all__ = ["FAMILIES", "Code", "Promise", "design", "verify"]
