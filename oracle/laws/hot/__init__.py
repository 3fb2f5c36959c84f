"""Hot, dense Gaussian models with no field, at any n: an interval for log Z, and draws of known probability."""
