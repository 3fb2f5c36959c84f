"""Our own samplers, which go beyond the paper."""
