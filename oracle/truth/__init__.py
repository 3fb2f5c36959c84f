"""What is known of one model. `known.Truth` is the way in, and chooses among the methods of `laws`."""
