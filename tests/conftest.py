import os

# Tests build every code that they use, and leave the user's cache alone. test_cache.py makes its own.
os.environ["STREAMFEC_CACHE"] = "off"
