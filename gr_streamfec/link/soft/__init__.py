"""The soft link: a binary streaming code that is decoded from a demodulator's soft values."""
