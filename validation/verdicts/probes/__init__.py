"""What is learned of a sampler beyond its draws on the given model."""
