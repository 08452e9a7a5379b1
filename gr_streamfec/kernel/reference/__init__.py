"""The kernel in NumPy: the readable statement of what the C does, and what runs without a compiler."""
