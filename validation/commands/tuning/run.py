"""Chooses the yardstick, and says which it was."""

import math
from dataclasses import replace

from validation.commands.tuning.certified import certified_parameters
from validation.commands.tuning.search import EFFORT, TRY_SHARE, searched
from validation.commands.tuning.yardsticks import ByInterval, Yardstick, yardstick_for
from validation.samplers import Configured, Overrides
from validation.verdicts.truth.known import Truth

CERTIFICATE = "a certificate"
COUNTED_DRAWS = 16  # for the mean of rounds that are random


def tuned(truth: Truth, run: Configured, overrides: Overrides) -> Configured:
    """The run to check, with a note on how it was chosen. Parameters that the user gave stay as they are."""
    yardstick = yardstick_for(truth, run.algorithm.metric, run.epsilon)
    with truth.track("tuning", 1):
        found, by = best_run(truth, run, overrides, yardstick)
    if not found:
        said = (
            f"Not tuned: no certificate covers it, and no parameters were found to meet the target by {by}. That takes "
            f"{yardstick.draws:,} draws for each try, and a try may take about {TRY_SHARE * EFFORT:g} seconds."
        )
    elif by == CERTIFICATE:
        said = "Tuned to the fewest rounds that a certificate was found to cover."
    else:
        said = f"Tuned by {by}, on draws apart from those that are judged here."
    return replace(found or run, notes=(said,))


def best_run(
    truth: Truth, run: Configured, overrides: Overrides, yardstick: Yardstick, effort: float = EFFORT, seed: int = 0
) -> tuple[Configured | None, str]:
    """And what it was found by. A certificate gives way only to another bound, and only to fewer rounds."""
    certified, rounds = None, math.inf
    if parameters := certified_parameters(truth, run, overrides):
        certified = replace(run, parameters=parameters)
        if not isinstance(yardstick, ByInterval):
            return certified, CERTIFICATE
        sample = certified.run(truth.model, COUNTED_DRAWS, 0)
        rounds = sample.diagnostics.mean_rounds or sample.cost.rounds
    found = searched(truth, run, overrides, yardstick, effort, seed, rounds)
    return (certified, CERTIFICATE) if certified and not found else (found, yardstick.name)
