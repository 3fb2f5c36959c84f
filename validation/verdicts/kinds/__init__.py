"""Judging what real samplers put out: chains, weighted draws, log-probabilities and kernels."""
