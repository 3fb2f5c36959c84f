"""What many tests share. Every statistical assertion here has a false-alarm rate of at most FALSE_ALARM."""

import contextlib
import io
import itertools
import json
import math
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from hypothesis import strategies as st
from scipy import stats

from pspin.oracle import probabilities
from pspin.oracle.cube import draw_indices, indices_of, spins_of
from pspin.sampler import model_from_terms, random_model
from pspin.validation import load_instance
from pspin.validation.cli import main
from pspin.validation.verdicts.diagnosis.causes import Diagnosis
from pspin.validation.verdicts.measure.estimate import no_estimate
from pspin.validation.verdicts.rule import Power

FALSE_ALARM = 1e-6
Z = stats.norm.isf(FALSE_ALARM / 2)

ROOT = Path(__file__).parent.parent
DATA = ROOT / "tests" / "data"
GOLDEN = json.loads((DATA / "expected.json").read_text())
MIXTURE = {2: 0.2, 3: 0.1}


def golden_model(name):
    return load_instance(DATA / f"{name}.txt").model


def terms_of(model):
    terms = {(site,): float(value) for site, value in enumerate(model.field)} | {(): model.offset}
    for group in model.terms:
        terms |= dict(zip(map(tuple, group.sites.tolist()), group.values.tolist(), strict=True))
    return terms


def plain_hamiltonian(model, points):
    """H by its definition, sharing no code with the packages."""
    points = np.asarray(points, float)
    return sum(value * points[..., list(sites)].prod(axis=-1) for sites, value in terms_of(model).items())


def cube(n):
    """Every state, in the oracle's order."""
    return np.array(list(itertools.product([1, -1], repeat=n)), np.int8)[:, ::-1]


def same_model(first, second):
    return first.n == second.n and terms_of(first) == terms_of(second)


@st.composite
def models(draw, least=2, most=7):
    """Dense and sparse models of orders up to 6, with a field and an offset."""
    n, rng = draw(st.integers(least, most)), np.random.default_rng(draw(st.integers(0, 2**32)))
    orders = draw(st.sets(st.integers(2, min(6, n)), max_size=4))
    terms = terms_of(random_model(n, dict.fromkeys(orders, 0.5), rng.normal(size=n), rng)) | {(): rng.normal()}
    kept = draw(st.sampled_from([1.0, 0.5, 0.04]))
    return model_from_terms(n, {sites: value for sites, value in terms.items() if rng.random() < kept})


def shuffled(model, seed=0):
    """The same model with its sites numbered at random."""
    image = np.random.default_rng(seed).permutation(model.n)
    return model_from_terms(model.n, {tuple(image[list(sites)].tolist()): v for sites, v in terms_of(model).items()})


def copies_of(small, count):
    """A model of `count` copies side by side, and a function of (draws, rng) that draws from it exactly."""
    terms = {tuple(small.n * k + i for i in sites): v for sites, v in terms_of(small).items() for k in range(count)}
    law = probabilities(small)

    def draw(draws, rng):
        return spins_of(draw_indices(law, count * draws, rng), small.n).reshape(draws, -1)

    return model_from_terms(count * small.n, terms), draw


def fits(draws, law):
    """Pearson's test, with the states expected fewer than 20 times pooled."""
    counts, expected = np.bincount(indices_of(draws), minlength=len(law)), law * len(draws)
    rare = expected < 20
    observed, expected = np.append(counts[~rare], counts[rare].sum()), np.append(expected[~rare], expected[rare].sum())
    statistic = ((observed - expected) ** 2 / np.maximum(expected, 5)).sum()
    return statistic <= stats.chi2.isf(FALSE_ALARM, len(observed) - 1)


def means_agree(first, second):
    error = math.hypot(stats.sem(first), stats.sem(second))
    return abs(np.mean(first) - np.mean(second)) <= error * stats.t.isf(
        FALSE_ALARM / 2, min(len(first), len(second)) - 1
    )


def at_most(rate, runs):
    """More events than this in `runs` would show that their rate is above `rate`."""
    return stats.binom.isf(FALSE_ALARM, runs, rate)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)


def pspin(*arguments):
    """Run the command in this process. Strings are split at spaces; paths and the words of a list are not."""
    parts = (
        part.split() if isinstance(part, str) else part if isinstance(part, list) else [part] for part in arguments
    )
    words = [str(word) for part in parts for word in part]
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        try:
            main(words)
        except SystemExit as stop:
            return Outcome(stop.code, out.getvalue(), err.getvalue())


def assert_refused(outcome, *causes):
    assert (outcome.code, outcome.out) == (2, "")
    assert outcome.err.count("\n") == 1
    for cause in causes:
        assert cause in outcome.err


def until(condition):
    deadline = time.monotonic() + 120
    while not (found := condition()):
        assert time.monotonic() < deadline
        time.sleep(0.02)
    return found


def without_power_or_estimate(patch):
    """For a count of false alarms or misses. Neither of those can give `fail` or move a bound."""
    patch.setattr("pspin.validation.verdicts.judge.power_of", lambda *_: Power(1, True))
    patch.setattr("pspin.validation.verdicts.measure.findings.estimate_from", lambda *_: no_estimate(1.0))


def without_diagnosis(patch):
    """For a test of the verdict alone, which the diagnosis follows and never changes."""
    patch.setattr("pspin.validation.verdicts.outside.by_an_option", lambda *_: (Diagnosis(), None))
    patch.setattr("pspin.validation.verdicts.kinds.kernel.diagnose", lambda *_: Diagnosis())


def rbm(visible, hidden):
    """A restricted Boltzmann machine on spins, with biases."""
    rng = np.random.default_rng(0)
    pairs = {(i, visible + j): 0.05 * rng.normal() for i in range(visible) for j in range(hidden)}
    return model_from_terms(visible + hidden, pairs | {(i,): 0.2 * rng.normal() for i in range(visible + hidden)})
