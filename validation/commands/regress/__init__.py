"""A fixed suite of regimes, held against a committed baseline."""
