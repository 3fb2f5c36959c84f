"""The verdict rule. Its branches are the rows of the table in docs/verdicts.md, in order."""

from .facts import Facts
from .results import Verdict


def verdict_of(facts: Facts) -> Verdict:
    if facts.lower > facts.target or facts.rejections:
        return "fail"
    # No bound can show that draws are exact, so that claim never passes.
    if facts.epsilon is not None and facts.upper <= facts.epsilon:
        return "pass"
    if facts.doubts:
        return "inconclusive"
    if could_have_failed(facts):
        return "consistent"
    return "inconclusive"


def could_have_failed(facts: Facts) -> bool:
    """Whether the same checks failed a wrong sampler, and the evidence has no gap."""
    return facts.power is not None and facts.power.enough and not facts.gaps
