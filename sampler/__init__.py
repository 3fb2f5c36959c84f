"""The mixed p-spin model and the algorithms that sample it.

Every sampler is called as `sample_name(model, draws, parameters, rng)` and returns a `Sample`;
`name_defaults(model, epsilon, **overrides)` makes its parameters.
"""

from sampler.asl import sample_asl
from sampler.block import restrict
from sampler.build import model_from_terms, random_model, sk_model
from sampler.cost import Cost, Sample
from sampler.defaults import asl_defaults, glauber_defaults, ising_block_defaults, picard_asl_defaults
from sampler.glauber import sample_glauber
from sampler.ising_block import sample_ising_block
from sampler.limits import InputError
from sampler.mixture import asymptotic_overlap
from sampler.model import Model
from sampler.picard_asl import sample_picard_asl
from sampler.polynomial import gradient, hamiltonian
from sampler.regime import regime_of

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
    "model_from_terms",
    "picard_asl_defaults",
    "random_model",
    "regime_of",
    "restrict",
    "sample_asl",
    "sample_glauber",
    "sample_ising_block",
    "sample_picard_asl",
    "sk_model",
]
