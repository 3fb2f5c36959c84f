"""Do estimates scatter as their errors say? `python -m tests.faults.scatter SEEDS [the arguments of check]`."""

import json
import subprocess
import sys
from collections import defaultdict

import numpy as np


def main(seeds, *arguments):
    found = defaultdict(list)
    for seed in range(int(seeds)):
        words = [sys.executable, "-m", "pspin", "check", *arguments, "--seed", str(seed), "--json"]
        for result in json.loads(subprocess.run(words, capture_output=True).stdout)["results"]:
            estimate = result["estimate"]
            found[result["sampler"]].append((estimate["value"], estimate["error"]))
            figures = f"{estimate['value']:.4f} +- {estimate['error']:.4f}"
            print(seed, result["sampler"], result["verdict"], result["draws"], figures, flush=True)

    print("\n| sampler | mean | 1.96 deviations | median error | largest error | cover the mean | cover 0 |")
    print("|---" * 7 + "|")
    for name, rows in found.items():
        values, errors = np.transpose(rows)
        figures = (values.mean(), 1.96 * values.std(ddof=1), np.median(errors), errors.max())
        covers = (np.sum(np.abs(values - centre) <= errors) for centre in (values.mean(), 0))
        print("|", " | ".join([name, *(f"{each:.3f}" for each in figures), *map(str, covers)]), "|")


if __name__ == "__main__":
    main(*sys.argv[1:])
