"""Glauber dynamics, replayed update by update on the oracle's own local fields."""

import threading

import numpy as np

from oracle.distances.concentration import binomial_tails
from oracle.laws.rounding import EPS, site_loads
from sampler.baselines.glauber import GlauberParameters
from sampler.improved.picard_glauber import PicardGlauberParameters
from sampler.model import Floats, Sites, Spins
from validation.verdicts.probes.watching.tally import Audit, Outcomes, Sums
from validation.verdicts.results import Finding
from validation.verdicts.truth.known import Truth


class _Chunk(threading.local):
    """A thread runs one chunk of chains to its end before it starts another."""

    done = 0
    states: Floats


class GlauberWatcher:
    def __init__(self, truth: Truth, parameters: GlauberParameters) -> None:
        steps = parameters.steps
        self._in_turn = parameters.order == "sweep"
        self._shows_thresholds = self._in_turn and not isinstance(
            parameters, PicardGlauberParameters
        )
        n = truth.model.n
        loads, counts = site_loads(truth.model)
        self._near = truth.neighbourhoods
        self._steps = steps
        self._chunk = _Chunk()
        self._sites = Sums()
        self._tolerance = 2 * EPS * (counts.max() + n + steps + 4) * loads.max()
        self._audit = Audit(n)
        self._starts = Outcomes(n)
        self.outcomes = Outcomes(n)
        self.options = {"watch": self._watch}

    def findings(self, draws: Spins) -> list[Finding]:
        return [
            self._audit.finding(draws),
            self.outcomes.finding("watched updates"),
            self._starts.finding("watched starts"),
            *([] if self._in_turn else [self._choice()]),
        ]

    def _watch(self, before: Spins, sites: Sites, used: Floats, spins: Spins) -> None:
        chunk = self._chunk
        audit = self._audit
        field = self._near.model.field
        if chunk.done:
            audit.require(
                np.array_equal(before, chunk.states), "the spins change between the updates"
            )
        else:
            self._starts.add(before, np.broadcast_to(field, before.shape), None, {})
        if not (sites.min() >= 0 and sites.max() < len(field)):
            audit.require(False, "a site is out of range")
            return
        chunk.states = before.astype(np.float64)
        fields, replaced = self._near.replayed(chunk.states, sites, np.ascontiguousarray(spins))
        gaps = (used - fields) * spins if self._shows_thresholds else np.abs(used - fields)
        audit.require(gaps.max() <= self._tolerance, "a local field is not the model's")
        if self._in_turn:
            in_turn = (chunk.done + np.arange(sites.shape[1])) % len(field)
            audit.require((sites == in_turn).all(), "the sites do not come in turn")
        last = np.pad(spins[:, :-1], ((0, 0), (1, 0)))
        self.outcomes.add(
            spins,
            fields,
            sites,
            {"following the old spin": replaced, "following the last update": last},
        )
        self._sites.add("sites", np.bincount(sites.ravel(), minlength=len(field)))
        self._sites.add(
            "strides", np.bincount(np.diff(sites).ravel() % len(field), minlength=len(field))
        )
        chunk.done += sites.shape[1]
        if chunk.done >= self._steps:
            audit.ended(chunk.states)
            chunk.done = 0

    def _choice(self) -> Finding:
        """Sites that are independent and uniform have uniform strides too, which a fixed scan does not."""
        n = self._near.model.n
        candidates = []
        for what in ("sites", "strides"):
            counts = np.broadcast_to(self._sites[what], n)
            tails = binomial_tails(counts, int(counts.sum()), 1 / n, 0.0)
            worst = int(tails.argmin())
            words = f"of the {what}, {worst} came {counts[worst]:,.0f} times, against {counts.mean():,.0f} expected"
            candidates.append((float(tails[worst]), words))
        p_value, detail = min(candidates)
        return Finding("choice of sites", min(1.0, 2 * n * p_value), detail)
