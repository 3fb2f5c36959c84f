"""The Gibbs measure itself: its normalization, moments and exact draws."""
