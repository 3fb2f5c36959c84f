"""The paper's high-accuracy sampler: Algorithm 1 (`ising_block`), 2 (`rejection`), 3 (`rgd`), and `centering`."""
