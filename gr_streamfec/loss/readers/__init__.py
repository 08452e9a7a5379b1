"""One reader for each kind of trace file. `detect.py` picks among them."""
