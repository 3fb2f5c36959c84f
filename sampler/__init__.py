"""The mixed p-spin model and the algorithms that sample it.

Every sampler is called as `sample_name(model, draws, parameters, rng)` and returns a `Sample`;
`name_defaults(model, epsilon, **overrides)` makes its parameters.
"""

from sampler.asl import sample_asl
from sampler.block import restrict
from sampler.build import model_from_terms, random_model, sk_model
from sampler.cost import Cost, Sample
from sampler.defaults import (
    asl_defaults,
    glauber_defaults,
    ising_block_defaults,
    metropolis_block_defaults,
    picard_asl_defaults,
    product_block_defaults,
    rgd_defaults,
    split_asl_defaults,
)
from sampler.glauber import sample_glauber
from sampler.ising_block import sample_ising_block
from sampler.limits import InputError
from sampler.metropolis_block import sample_metropolis_block
from sampler.mixture import asymptotic_overlap
from sampler.model import Model
from sampler.picard_asl import sample_picard_asl
from sampler.polynomial import gradient, hamiltonian
from sampler.product_block import sample_product_block
from sampler.regime import regime_of
from sampler.split_asl import sample_split_asl
from sampler.whole_rgd import sample_rgd

__all__ = [
    "Cost",
    "InputError",
    "Model",
    "Sample",
    "asl_defaults",
    "asymptotic_overlap",
    "glauber_defaults",
    "gradient",
    "hamiltonian",
    "ising_block_defaults",
    "metropolis_block_defaults",
    "model_from_terms",
    "picard_asl_defaults",
    "product_block_defaults",
    "random_model",
    "regime_of",
    "restrict",
    "rgd_defaults",
    "sample_asl",
    "sample_glauber",
    "sample_ising_block",
    "sample_metropolis_block",
    "sample_picard_asl",
    "sample_product_block",
    "sample_rgd",
    "sample_split_asl",
    "sk_model",
    "split_asl_defaults",
]
