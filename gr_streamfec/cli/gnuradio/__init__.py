"""Finding GNU Radio, and setting it up for our blocks."""
