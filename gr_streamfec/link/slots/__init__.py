"""The slot link: one frame for each packet, a code at both ends, and a deadline counted in frames."""
