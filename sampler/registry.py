"""Every sampler by name. One line here brings a file's `ALGORITHM` to every command."""

from importlib import import_module

from .algorithm import Algorithm

_FILES = {
    "ising-block": "high_accuracy.ising_block",
    "picard-asl": "low_accuracy.picard_asl",
    "glauber": "baselines.glauber",
    "asl": "low_accuracy.asl",
    "product-block": "baselines.product_block",
    "rgd": "baselines.whole_rgd",
    "metropolis-block": "improved.metropolis_block",
    "picard-glauber": "improved.picard_glauber",
    "split-asl": "improved.split_asl",
}

ALGORITHMS: dict[str, Algorithm] = {
    name: import_module(f".{file}", __package__).ALGORITHM for name, file in _FILES.items()
}
