"""The mixed p-spin model and the algorithms that sample it.

Every sampler is called as `sample_name(model, draws, parameters, rng)` and returns a `Sample`;
`name_defaults(model, epsilon, **overrides)` makes its parameters.
"""

from .baselines.glauber import glauber_defaults, sample_glauber
from .baselines.product_block import product_block_defaults, sample_product_block
from .baselines.whole_rgd import rgd_defaults, sample_rgd
from .block import restrict
from .build import model_from_terms, random_model, sk_model
from .high_accuracy.ising_block import ising_block_defaults, sample_ising_block
from .improved.metropolis_block import metropolis_block_defaults, sample_metropolis_block
from .improved.picard_glauber import picard_glauber_defaults, sample_picard_glauber
from .improved.split_asl import sample_split_asl, split_asl_defaults
from .low_accuracy.asl import asl_defaults, sample_asl
from .low_accuracy.picard_asl import picard_asl_defaults, sample_picard_asl
from .model import Model
from .polynomial import gradient, hamiltonian
from .runtime.limits import InputError
from .runtime.runs import Cost, Sample
from .sparse import lattice_model, regular_model
from .theory import asymptotic_overlap, regime_of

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
    "lattice_model",
    "metropolis_block_defaults",
    "model_from_terms",
    "picard_asl_defaults",
    "picard_glauber_defaults",
    "product_block_defaults",
    "random_model",
    "regime_of",
    "regular_model",
    "restrict",
    "rgd_defaults",
    "sample_asl",
    "sample_glauber",
    "sample_ising_block",
    "sample_metropolis_block",
    "sample_picard_asl",
    "sample_picard_glauber",
    "sample_product_block",
    "sample_rgd",
    "sample_split_asl",
    "sk_model",
    "split_asl_defaults",
]
