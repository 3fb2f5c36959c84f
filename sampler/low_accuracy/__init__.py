"""The paper's low-accuracy sampler: Algorithm 4 (`picard_asl`), 5 (`tap_amp`), and the sequential `asl`."""
