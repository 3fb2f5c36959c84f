"""Truth by Monte Carlo, for any model: estimates, a lower bound on log Z, and a move that crosses barriers."""
