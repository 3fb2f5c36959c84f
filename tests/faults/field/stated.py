"""Samplers that state a log_prob, on an open chain with no field (--lattice N --couplings gaussian)."""

import numpy as np


def _bonds(model):
    bonds = np.zeros(model.n - 1)
    bonds[model.terms[0].sites[:, 0]] = model.terms[0].values
    return bonds


def _draw(bonds, draws, rng):
    agree = np.where(np.tanh(bonds) > rng.uniform(-1, 1, (draws, len(bonds))), 1, -1)
    return np.cumprod(np.c_[rng.choice([-1, 1], draws), agree], axis=1)


def _stating(bonds, x, extra=0.0):
    log_prob = (x[:, 1:] * x[:, :-1]) @ bonds - np.logaddexp(bonds, -bonds).sum() - np.log(2)
    return {"draws": x, "log_prob": log_prob + extra}


def right(model, draws, rng):
    return _stating(_bonds(model), _draw(_bonds(model), draws, rng))


# These four state the target's log p, and draw something else.


def hot(model, draws, rng):
    return _stating(_bonds(model), _draw(0.92 * _bonds(model), draws, rng))


def slightly_hot(model, draws, rng):
    return _stating(_bonds(model), _draw(0.99 * _bonds(model), draws, rng))


def folded(model, draws, rng):
    """Each draw is flipped to make its magnetization positive."""
    x = _draw(_bonds(model), draws, rng)
    return _stating(_bonds(model), x * np.sign(x.sum(1) + x[:, 0] / 2).astype(int)[:, None])


def truncated(model, draws, rng):
    """A choice with a chance under 0.4% is never made."""
    bonds = _bonds(model)
    rare = 1 / (1 + np.exp(2 * abs(bonds))) < 0.004
    return _stating(bonds, _draw(np.where(rare, 50 * bonds, bonds), draws, rng))


# These two state their own law truly.


def honest_one_mode(model, draws, rng):
    x = _draw(_bonds(model), draws, rng)
    return _stating(_bonds(model), x * x[:, :1], np.log(2))


def honest_hot(model, draws, rng):
    cooler = 0.994 * _bonds(model)
    return _stating(cooler, _draw(cooler, draws, rng))
