"""Variable elimination: the Gibbs measure of any model of small width, at a cost of about n 2^width."""
