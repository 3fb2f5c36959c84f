"""Prints the table in reports/faults.md: `python -m tests.faults.table`."""

import sys
from collections import Counter

from tests.faults.catalogue import FAULTS

SEEDS = 5
COUNTS = (32, 64, 128, 250, 500, 1000, 2000, 4000, 8000, 16_000, 32_000, 64_000, 125_000, 250_000, 500_000)


def catchers(result):
    if result.verdict == "inconclusive":
        return ["R-hat, as `inconclusive`"] if "R-hat" in result.reasons[0] else []
    best = [f"lower bound: {each.name}" for each in result.witnesses if each.lower == result.lower]
    beyond = (best or ["distance's lower bound"])[: result.lower > (result.epsilon or 0)]
    rejected = [test.name for test in result.tests if test.rejected]
    return sorted(rejected, key=lambda name: not name.startswith("kernel")) + beyond


def is_caught(fault, result):
    """A fault that is expected to be `inconclusive` may also fail."""
    is_bounded = not fault.bounded or result.lower > fault.epsilon
    return result.verdict in ("fail", fault.verdict) and catchers(result) and is_bounded


def row(fault):
    for draws in [fault.draws] if getattr(fault, "fixed", False) else COUNTS:
        seen = Counter()
        for seed in range(SEEDS):
            if not is_caught(fault, result := fault.result(draws, seed)):
                break
            seen.update(catchers(result)[-1:] if fault.bounded else catchers(result))
        else:
            regime = " ".join(fault.instance.arguments).removesuffix(" --disorder-seed 0")
            regime += "".join(f" --set {key}={value}" for key, value in fault.overrides.items())
            regime += " --tune" if fault.tune else ""
            target = f"{fault.epsilon:g}" if fault.epsilon else "exact"
            check = seen.most_common(1)[0][0]
            return f"| {fault.name} | `{fault.sampler}` | `{regime}` | {target} | {check} | {draws:,} |"
    raise AssertionError(f"{fault.name} is not caught")


if __name__ == "__main__":
    print("| fault | sampler | regime | epsilon | caught by | draws |\n|---|---|---|---|---|---|")
    for fault in FAULTS:
        if not sys.argv[1:] or any(words in fault.name for words in sys.argv[1:]):
            print(row(fault), flush=True)
