"""Prints the table in docs/faults.md: `python -m tests.faults.table`."""

import sys
from collections import Counter

from tests.faults.catalogue import FAULTS

SEEDS = 5
COUNTS = (32, 64, 128, 250, 500, 1000, 2000, 4000, 8000, 16_000, 32_000, 64_000, 125_000, 250_000, 500_000)


def catchers(result):
    best = [f"lower bound: {each.name}" for each in result.witnesses if each.lower == result.lower]
    beyond = (best or ["distance's lower bound"])[: result.lower > result.epsilon]
    stuck = [f"kernel: {result.kernel.outcome}"] if result.kernel else []
    return stuck + [test.name for test in result.tests if test.rejected] + beyond


def row(fault):
    for draws in COUNTS:
        seen = Counter()
        for seed in range(SEEDS):
            if (result := fault.result(draws, seed)).verdict != "fail":
                break
            if fault.bounded and result.lower <= fault.epsilon:
                break
            seen.update(catchers(result)[-1:] if fault.bounded else catchers(result))
        else:
            regime = " ".join(fault.instance.arguments).removesuffix(" --disorder-seed 0")
            regime += (
                "".join(f" --set {key}={value}" for key, value in fault.overrides.items()) + " --tune" * fault.tune
            )
            check = seen.most_common(1)[0][0]
            return f"| {fault.name} | `{fault.sampler}` | `{regime}` | {fault.epsilon:g} | {check} | {draws:,} |"
    raise AssertionError(f"{fault.name} is not caught")


if __name__ == "__main__":
    print("| fault | sampler | regime | epsilon | caught by | draws |\n|---|---|---|---|---|---|")
    for fault in FAULTS:
        if not sys.argv[1:] or any(words in fault.name for words in sys.argv[1:]):
            print(row(fault), flush=True)
