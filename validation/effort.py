"""Rough seconds for one draw on one core, from the sizes alone.

They choose how many draws a default run can afford. A clock would make that choice differ between runs.
The constants are nanoseconds, fitted by eye to within a factor of two on the benchmark machine.
"""

from sampler import parameters as records
from sampler.block import coefficient_count
from sampler.model import Model


def glauber(model: Model, parameters: records.GlauberParameters) -> float:
    per_site = sum(t.sites.size * (0.1 if t.order == 2 else 0.5 if t.order == 3 else 5) for t in model.terms) / model.n
    return 1e-9 * parameters.steps * (30 + per_site)


def ising_block(model: Model, parameters: records.IsingBlockParameters) -> float:
    proposals = 2 * min(parameters.rejection_constant, parameters.trials)
    averaged = parameters.centering_steps * parameters.centering_samples
    rgd_steps = proposals * parameters.rgd_steps + averaged * parameters.centering_rgd_steps
    return _blocks(model, parameters, rgd_steps, proposals + averaged / 2)


def product_block(model: Model, parameters: records.ProductBlockParameters) -> float:
    proposals = 2 * parameters.rejection_constant + parameters.centering_steps * parameters.centering_samples / 2
    return _blocks(model, parameters, proposals, proposals)


def metropolis_block(model: Model, parameters: records.MetropolisBlockParameters) -> float:
    averaged = parameters.centering_steps * parameters.centering_samples
    return _blocks(model, parameters, (1 + averaged) * parameters.rgd_steps, 2 + averaged / 2)


def rgd(model: Model, parameters: records.RgdParameters) -> float:
    return 1e-9 * parameters.steps * model.n * (22 + model.n / 4)


def split_asl(model: Model, parameters: records.SplitParameters) -> float:
    each = _gradient(model) + 6 * model.n * (1 + parameters.newton_steps)
    return 1e-9 * parameters.time_points * (1 + parameters.steps) * each


def asl(model: Model, parameters: records.LocalizationParameters) -> float:
    iterations = parameters.amp_steps + parameters.ngd_steps
    return 1e-9 * parameters.time_points * iterations * (_gradient(model) + 7 * model.n)


def picard_asl(model: Model, parameters: records.PicardParameters) -> float:
    return parameters.steps * asl(model, parameters)


def _gradient(model: Model) -> float:
    return sum(terms.sites.size for terms in model.terms) * (0.04 + 1 / model.n)


def _blocks(model: Model, parameters: records.BlockParameters, rgd_steps: float, evaluations: float) -> float:
    size = parameters.block_size
    remainder = 2 * evaluations * (coefficient_count(model, size) - size**2)
    listed = 5 * sum(t.sites.size for t in model.terms if t.order > 3) * size / model.n
    step = 1500 + 2 * _gradient(model) + 80 * size**2 + rgd_steps * size * (22 + size / 4) + remainder + listed
    return 1e-9 * parameters.steps * step
