"""Glauber dynamics, replayed update by update on the oracle's own local fields."""

import numpy as np

from ....oracle.laws.rounding import EPS, site_loads
from ....oracle.truth.known import Truth
from ....sampler.baselines.glauber import GlauberParameters
from ....sampler.improved.picard_glauber import PicardGlauberParameters
from ....sampler.model import Floats, Sites, Spins
from .tally import STARTS, UPDATES, Tally


class GlauberWatcher:
    def __init__(self, tally: Tally, truth: Truth, parameters: GlauberParameters) -> None:
        self._tally = tally
        self._near = truth.neighbourhoods
        self._in_turn = parameters.order == "sweep"
        is_picard = isinstance(parameters, PicardGlauberParameters)
        self._shows_thresholds = self._in_turn and not is_picard

        loads, counts = site_loads(truth.model)
        roundings = counts.max() + truth.model.n + parameters.steps + 4
        self._tolerance = 2 * EPS * roundings * loads.max()  # on a local field

    def __call__(self, before: Spins, sites: Sites, used: Floats, spins: Spins) -> None:
        """From the states `before` (chains, n), the `sites` (chains, updates) were set in turn to the `spins`.

        `used` are the local fields that decided them or, from a sweep, the thresholds.
        """
        tally = self._tally
        model = self._near.model
        if tally.chunk.done:
            goes_on = np.array_equal(before, tally.chunk.states)
            tally.require(goes_on, "the spins change between the updates")
        else:
            means = np.broadcast_to(np.tanh(model.field), before.shape)
            tally.add_spins(STARTS, before, means, None, {})
        if sites.min() < 0 or sites.max() >= model.n:
            tally.require(False, "a site is out of range")
            return

        states = before.astype(np.float64)
        fields, old = self._near.replayed(states, sites, np.ascontiguousarray(spins))
        gaps = (used - fields) * spins if self._shows_thresholds else np.abs(used - fields)
        tally.require(gaps.max() <= self._tolerance, "a local field is not the model's")
        last = np.pad(spins[:, :-1], ((0, 0), (1, 0)))
        features = {"the old spin's pull": old, "the last spin's pull": last}
        tally.add_spins(UPDATES, spins, np.tanh(fields), sites, features)

        if self._in_turn:
            due = (tally.chunk.done + np.arange(sites.shape[1])) % model.n
            tally.require((sites == due).all(), "the sites do not come in turn")
        else:
            # Sites that are independent and uniform have uniform strides too, which a fixed scan does not.
            for what, values in (("site", sites), ("stride", np.diff(sites) % model.n)):
                hits = np.bincount(values.ravel(), minlength=model.n)
                tally.add_choices(f"the count of {what}", hits, values.size, 1 / model.n)
        tally.advance(states, sites.shape[1])
