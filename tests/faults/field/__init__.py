"""Samplers as users bring them, right and wrong."""
