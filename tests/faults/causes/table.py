"""The table behind docs/diagnosis.md: `python -m tests.faults.causes.table`. It fails if a rate is past its limit."""

import sys
from concurrent.futures import ProcessPoolExecutor

from tests.faults.causes.runs import COLD, is_held_out, outcome_of

RUNS = 330  # a few do not fail
MOST_FALSE = 0.03
FEWEST_NAMED = 0.7
FEWEST_TOO_SHORT = 0.8
SECONDS = 10.0


def share(outcomes, counts):
    return sum(map(counts, outcomes)) / len(outcomes)


def cell(outcomes, counts):
    return f"{sum(map(counts, outcomes))} of {len(outcomes)}" if outcomes else ""


def row(name, outcomes):
    cells = []
    for held_out in (False, True):
        own = [each for each in outcomes if is_held_out(each.number) == held_out]
        listed = [each for each in own if each.bug.is_listed]
        cells += [cell(listed, lambda each: each.is_named), cell(own, lambda each: each.is_false)]
    return f"| {name} | {' | '.join(cells)} |"


def printed(outcomes):
    print("| true cause | named | false cause | held out: named | held out: false cause |\n|---|---|---|---|---|")
    listed = [each for each in outcomes if each.bug.is_listed]
    for code in dict.fromkeys(each.bug.true[0] for each in listed):
        print(row(f"`{code}`", [each for each in listed if each.bug.true[0] == code]))
    print(row("not on our list", [each for each in outcomes if not each.bug.is_listed]))
    print(row("all", outcomes))
    for each in outcomes:
        if each.is_false:
            print(f"false: run {each.number}, {each.bug.name}, {each.model}, {each.draws:,} draws: {each.causes}")


def shortfalls(outcomes):
    held_out = [each for each in outcomes if is_held_out(each.number)]
    short = [each for each in outcomes if each.bug.true[:1] == ("too-short",) and each.model in COLD]
    slowest = max(each.diagnosis_seconds / max(SECONDS, each.verdict_seconds) for each in outcomes)
    print(f"Short runs on cold models that are named: {cell(short, lambda each: each.is_named)}.")
    print(f"The slowest diagnosis took {slowest:.2f} of its allowance.")
    limits = {
        "too few runs fail": len(outcomes) >= 300,
        "too many false causes": share(held_out, lambda each: each.is_false) <= MOST_FALSE,
        "too few named": share([each for each in held_out if each.bug.is_listed], lambda each: each.is_named)
        >= FEWEST_NAMED,
        "too few short runs named": share(short, lambda each: each.is_named) >= FEWEST_TOO_SHORT,
    }
    return [name for name, is_met in limits.items() if not is_met]


if __name__ == "__main__":
    with ProcessPoolExecutor(int(sys.argv[1]) if sys.argv[1:] else None) as pool:
        found = [outcome for outcome in pool.map(outcome_of, range(RUNS)) if outcome]
    printed(found)
    sys.exit("; ".join(shortfalls(found)) or None)
