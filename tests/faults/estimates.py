"""Prints the tables behind docs/estimate.md: `python -m tests.faults.estimates [open|held-out] [draws]`.

Each case of the yardstick gets the estimate that `audit` would give it, before any bound narrows that.
"""

import sys
import zlib
from dataclasses import dataclass
from itertools import groupby

import numpy as np

from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth.known import Truth
from pspin.validation.defaults import DEFAULT_ALPHA
from pspin.validation.samplers import DIAMETER
from pspin.validation.verdicts.budget import RISK_SHARE
from pspin.validation.verdicts.measure.compared import Comparer
from pspin.validation.verdicts.measure.estimate import estimated
from tests.faults.yardstick import CASES

DRAWS = 20_000


@dataclass(frozen=True)
class Measured:
    """With no estimate, the value is 0 and the error infinite. That does not count as covering."""

    name: str
    form: str
    metric: str
    truth: float
    value: float
    error: float

    @property
    def covers(self):
        return abs(self.value - self.truth) <= self.error < np.inf

    @property
    def width(self):
        """The error, over what is asked of it."""
        return self.error / (0.03 + self.truth / 5)


def measured(cases, draws=DRAWS):
    """The cases of one model share its reference draws."""
    in_order = sorted(cases, key=lambda case: (case.n, case.family, id(case.model)))
    for model, own in groupby(in_order, key=lambda case: case.model):
        truth = Truth(model, risk=RISK_SHARE * DEFAULT_ALPHA)
        comparer = Comparer(truth, draws)
        for case in own:
            rng = np.random.default_rng(zlib.crc32(case.name.encode()))
            spins = case.draw(draws, rng)
            compared = comparer.compare(Evidence(spins, truth.energies_of(spins)), rng)
            for metric, distance in (("tv", case.tv), ("w2", case.w2)):
                if distance is not None:
                    found = estimated(compared, metric, DEFAULT_ALPHA).within(0.0, DIAMETER[metric])
                    figures = (found.value, found.error) if found else (0.0, np.inf)
                    yield Measured(case.name, case.form, metric, distance, *figures)


def summary(name, rows):
    covered = sum(row.covers for row in rows)
    miss = np.median([abs(row.value - row.truth) for row in rows])
    error = np.median([row.error for row in rows])
    width = np.median([row.width for row in rows])
    return f"| {name} | {covered} of {len(rows)} | {miss:.3f} | {error:.3f} | {width:.2f} |"


def main(which="held-out", draws=DRAWS):
    rows = []
    for row in measured([case for case in CASES if case.held_out == (which == "held-out")], int(draws)):
        rows.append(row)
        figures = f"{row.metric} {row.truth:.3f}: {row.value:.3f} +- {row.error:.3f}"
        print(f"{row.name}: {figures}{'' if row.covers else ', MISSED'}", flush=True)

    print("\n| cases | covered | median miss | median error | over 0.03 + a fifth of the truth |\n" + "|---" * 5 + "|")
    for metric in DIAMETER:
        own = [row for row in rows if row.metric == metric]
        print(summary(f"all, in {metric.upper()}", own))
        for form in dict.fromkeys(row.form for row in own) if metric == "tv" else ():
            print(summary(form, [row for row in own if row.form == form]))


if __name__ == "__main__":
    main(*sys.argv[1:])
