"""The flip of all the spins, as a reversible move. It crosses between modes that mirror each other."""

import numpy as np

from ....sampler.model import Floats, Spins
from ...laws.local import Neighbourhoods
from ..evidence import Evidence
from .score import Fall, tied_sign

FITTED_DRAWS = 256  # enough to see a mode that is missing


def mirror_falls(near: Neighbourhoods, fitting: Spins, judging: Evidence) -> dict[str, Fall]:
    """Of each statistic that the flip reverses, turned the way that the `fitting` draws lean."""
    fitting = fitting[:FITTED_DRAWS]
    direction = _main_direction(fitting)
    leanings = _scores(near, fitting, direction)
    found = {}
    for name, scores in _scores(near, judging.spins, direction).items():
        lean = -1.0 if leanings[name].mean() < 0 else 1.0
        found[f"mirror image, by {name}"] = Fall(judging, lean * scores)
    return found


def _scores(near: Neighbourhoods, draws: Spins, direction: Floats) -> dict[str, Floats]:
    """Each statistic's sign, times the chance min(1, exp(-gap)) that Metropolis would accept the flip.

    By detailed balance, mu(x) times that chance is the same at x and at -x. Their signs are
    opposite, so the mean under mu is zero.
    """
    if all(terms.order % 2 == 0 for terms in near.model.terms):
        gaps = 2 * np.einsum("ti,i->t", draws, near.model.field)
    else:
        gaps = near.energies(draws) - near.energies(-draws)
    acceptance = np.exp(-np.maximum(gaps, 0))
    statistics = {
        "H": gaps,
        "magnetization": draws.sum(axis=1, dtype=np.float64),
        "the draws' main direction": np.einsum("ti,i->t", draws, direction),
    }
    return {name: tied_sign(values, 1.0) * acceptance for name, values in statistics.items()}


def _main_direction(draws: Spins) -> Floats:
    """Nearly the top singular vector, which is the mean for draws from one mode, and the axis for draws from two."""
    spins = draws.astype(np.float64)
    direction: Floats = spins[0] + np.linspace(0, 0.1, spins.shape[1])
    for _ in range(8):  # steps of the power method
        direction = spins.T @ (spins @ direction)
        direction /= max(1e-300, float(np.abs(direction).max()))
    return direction
