"""Runs that change the temperature, for models too cold for a heat bath alone. A factor b means the law exp(b H)."""
