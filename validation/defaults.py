"""The defaults that a function and its command share. Nothing heavy is imported, so `pspin --help` can show them."""

from pathlib import Path
from typing import TYPE_CHECKING, Final

if TYPE_CHECKING:
    from ..sampler.algorithm import Metric

# The chance, over all of a report's tests and bounds, that one of them is wrong.
DEFAULT_ALPHA = 0.001

DEFAULT_METRIC: Final = "tv"

# These targets are what a minute of draws can show at n = 8.
DEFAULT_EPSILON: "dict[Metric, float]" = {"tv": 0.05, "w2": 0.2}

# `check` judges these when no sampler is named, and so does a sweep.
PAPER_SAMPLERS = ("ising-block", "picard-asl")

# `rounds` tunes within this many times the work of `glauber`. docs/methods.md gives the reason.
DEFAULT_MAX_WORK = 300.0

DEFAULT_BASELINE = Path("reports/baseline.json")

# Seconds for each run of a user's program.
DEFAULT_TIMEOUT = 600.0
