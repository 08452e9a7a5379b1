"""Results and statistics, for people and for programs."""
