"""What can be known of a model's Gibbs measure, and from which source."""
