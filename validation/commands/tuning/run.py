"""Chooses the yardstick, and says which it was."""

from dataclasses import replace

from validation.commands.tuning.certified import certified_parameters
from validation.commands.tuning.search import MOST_SECONDS, searched
from validation.commands.tuning.yardsticks import yardstick_for
from validation.samplers import Configured, Overrides
from validation.verdicts.truth.known import Truth


def tuned(truth: Truth, run: Configured, overrides: Overrides) -> Configured:
    """The run to check, with a note on how it was chosen. Parameters that the user gave stay as they are."""
    with truth.track("tuning", 1):
        if parameters := certified_parameters(truth, run, overrides):
            said = "Tuned to the fewest rounds that a certificate was found to cover."
            return replace(run, parameters=parameters, notes=(said,))
        yardstick = yardstick_for(truth, run.algorithm.metric, run.epsilon)
        if found := searched(truth, run, overrides, yardstick):
            return replace(
                found, notes=(f"Tuned by {yardstick.name}, on draws apart from those that are judged here.",)
            )
    said = (
        f"Not tuned: no certificate covers it, and no parameters were found to meet the target by {yardstick.name}. "
        f"That takes {yardstick.draws:,} draws for each try, and a try may take about {MOST_SECONDS:g} seconds."
    )
    return replace(run, notes=(said,))
