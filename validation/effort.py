"""Rough seconds for one draw on one core, from the sizes alone.

They choose how many draws a default run can afford. A clock would make that choice differ between runs.
The constants are nanoseconds, fitted by eye to within a factor of two on the benchmark machine.
"""

from sampler.block import coefficient_count
from sampler.model import Model
from sampler.parameters import GlauberParameters, IsingBlockParameters, LocalizationParameters, PicardParameters


def glauber(model: Model, parameters: GlauberParameters) -> float:
    per_site = sum(t.sites.size * (0.1 if t.order == 2 else 0.5 if t.order == 3 else 5) for t in model.terms) / model.n
    return 1e-9 * parameters.steps * (30 + per_site)


def ising_block(model: Model, parameters: IsingBlockParameters) -> float:
    size, proposals = parameters.block_size, 2 * min(parameters.rejection_constant, parameters.trials)
    averaged = parameters.centering_steps * parameters.centering_samples
    rgd_steps = proposals * parameters.rgd_steps + averaged * parameters.centering_rgd_steps
    remainder = (coefficient_count(model, size) - size**2) * (2 * proposals + averaged)
    listed = 5 * sum(t.sites.size for t in model.terms if t.order > 3) * size / model.n
    step = 1500 + 2 * _gradient(model) + 80 * size**2 + rgd_steps * size * (22 + size / 4) + remainder + listed
    return 1e-9 * parameters.steps * step


def asl(model: Model, parameters: LocalizationParameters) -> float:
    iterations = parameters.amp_steps + parameters.ngd_steps
    return 1e-9 * parameters.time_points * iterations * (_gradient(model) + 7 * model.n)


def picard_asl(model: Model, parameters: PicardParameters) -> float:
    return parameters.steps * asl(model, parameters)


def _gradient(model: Model) -> float:
    return sum(terms.sites.size for terms in model.terms) * (0.04 + 1 / model.n)
