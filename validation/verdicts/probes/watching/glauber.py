"""Glauber dynamics, replayed update by update on the oracle's own local fields."""

import threading

import numpy as np

from .....oracle.distances.concentration import binomial_tails
from .....oracle.laws.rounding import EPS, site_loads
from .....oracle.truth.known import Truth
from .....sampler.baselines.glauber import GlauberParameters
from .....sampler.improved.picard_glauber import PicardGlauberParameters
from .....sampler.model import Floats, Sites, Spins
from ...results import Finding
from .tally import Audit, Candidate, Outcomes, Sums, bonferroni


class _Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another."""

    done = 0
    states: Floats


class GlauberWatcher:
    def __init__(self, truth: Truth, parameters: GlauberParameters) -> None:
        n = truth.model.n
        self._near = truth.neighbourhoods
        self._steps = parameters.steps
        self._in_turn = parameters.order == "sweep"
        is_picard = isinstance(parameters, PicardGlauberParameters)
        self._shows_thresholds = self._in_turn and not is_picard

        loads, counts = site_loads(truth.model)
        roundings = counts.max() + n + parameters.steps + 4
        self._tolerance = 2 * EPS * roundings * loads.max()  # on a local field

        self._chunk = _Chunk()
        self._choices = Sums()
        self._audit = Audit(n)
        self._starts = Outcomes(n)
        self.outcomes = Outcomes(n)
        self.options = {"watch": self._watch}

    def findings(self, draws: Spins) -> list[Finding]:
        findings = [
            self._audit.finding(draws),
            self.outcomes.finding("watched updates"),
            self._starts.finding("watched starts"),
        ]
        if not self._in_turn:
            findings.append(self._choice())
        return findings

    def _watch(self, before: Spins, sites: Sites, used: Floats, spins: Spins) -> None:
        """From the states `before` (chains, n), the `sites` (chains, updates) were set in turn to the `spins`.

        `used` are the local fields that decided them or, from a sweep, the thresholds.
        """
        chunk = self._chunk
        self._check_start(before)
        if sites.min() < 0 or sites.max() >= self._near.model.n:
            self._audit.require(False, "a site is out of range")
            return

        chunk.states = before.astype(np.float64)
        fields, old = self._near.replayed(chunk.states, sites, np.ascontiguousarray(spins))
        gaps = (used - fields) * spins if self._shows_thresholds else np.abs(used - fields)
        self._audit.require(gaps.max() <= self._tolerance, "a local field is not the model's")

        last = np.pad(spins[:, :-1], ((0, 0), (1, 0)))
        features = {"following the old spin": old, "following the last update": last}
        self.outcomes.add(spins, fields, sites, features)
        self._check_sites(sites)

        chunk.done += sites.shape[1]
        if chunk.done >= self._steps:
            self._audit.ended(chunk.states)
            chunk.done = 0

    def _check_start(self, before: Spins) -> None:
        """Chains start from the field alone, and each later batch starts where the last one ended."""
        if self._chunk.done:
            goes_on = np.array_equal(before, self._chunk.states)
            self._audit.require(goes_on, "the spins change between the updates")
        else:
            fields = np.broadcast_to(self._near.model.field, before.shape)
            self._starts.add(before, fields, None, {})

    def _check_sites(self, sites: Sites) -> None:
        n = self._near.model.n
        if self._in_turn:
            due = (self._chunk.done + np.arange(sites.shape[1])) % n
            self._audit.require((sites == due).all(), "the sites do not come in turn")
        else:
            strides = np.diff(sites) % n
            self._choices.add("sites", np.bincount(sites.ravel(), minlength=n))
            self._choices.add("strides", np.bincount(strides.ravel(), minlength=n))

    def _choice(self) -> Finding:
        """Sites that are independent and uniform have uniform strides too, which a fixed scan does not."""
        n = self._near.model.n
        candidates = []
        for what in ("sites", "strides"):
            counts = np.broadcast_to(self._choices[what], n)
            tails = binomial_tails(counts, int(counts.sum()), 1 / n, 0.0)
            worst = int(tails.argmin())
            detail = f"of the {what}, {worst} came {counts[worst]:,.0f} times, against {counts.mean():,.0f} expected"
            candidates.append(Candidate(float(tails[worst]), detail))
        return bonferroni("choice of sites", candidates, tests_in_each=n)
