"""Pfaffians: log Z and the bonds of a pairwise model with no field, on a planar graph or a square torus."""
