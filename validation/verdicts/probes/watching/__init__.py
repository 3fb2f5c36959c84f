"""Ties a run to its proof at any n, by holding every update against the oracle as it happens."""
