"""Tuned loops that the algorithms call. Each computes a plain formula, which a test holds it to."""
