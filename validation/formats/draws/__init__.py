"""Draws as samplers store them. `load` tells the format, each reader gives `Rows`, and `spins` interprets those."""
