"""What every sampler runs on: chunks, cost counts, limits, compilation and storage. It knows no model."""
