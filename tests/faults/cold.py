"""Prints the table of stuck samplers in docs/cold.md: `python -m tests.faults.cold`."""

import numpy as np

from pspin.oracle.truth.known import Truth
from pspin.sampler import glauber_defaults, lattice_model, random_model, sample_glauber, sk_model
from pspin.validation.defaults import DEFAULT_ALPHA
from pspin.validation.text import down
from pspin.validation.verdicts.claim import Claim
from pspin.validation.verdicts.judge import judge

DRAWS, SWEEPS = 1000, 300


def cube(side, beta):
    return lattice_model((side,) * 3, periodic=True, couplings="gaussian", inverse_temperature=beta, rng=1)


FAMILIES = {  # the model, its sizes and its two temperatures
    "SK, n = {}": (lambda n, beta: sk_model(n, beta, rng=1), (64, 256, 1024), (2.0, 4.0)),
    "pure 3-spin, n = {}": (lambda n, beta: random_model(n, {3: beta}, rng=1), (36, 64, 128), (1.1, 1.6)),
    "cubic glass, side {}": (cube, (6, 10, 16), (1.0, 2.0)),
}


def cell(model):
    parameters = glauber_defaults(model, 0.1, steps=SWEEPS * model.n, order="sweep")
    draws = sample_glauber(model, DRAWS, parameters, 0).draws
    truth = Truth(model)
    result = judge(truth, draws, Claim("stuck", "tv", None), DEFAULT_ALPHA, np.random.default_rng(0))
    if not result.reference:
        return f"`{result.verdict}` | {down(result.lower)} | too large | "
    shortfall = (truth.runs.mean_energy.value - result.mean_hamiltonian.value) / truth.runs.energy_variance**0.5
    converges = "yes" if result.reference.converged else "no"
    return f"`{result.verdict}` | {down(result.lower)} | {converges} | {shortfall:z.1f}"


if __name__ == "__main__":
    print("| model | beta | verdict | TV at least | the reference converges | shortfall |\n" + "|---" * 6 + "|")
    for name, (build, sizes, betas) in FAMILIES.items():
        for size in sizes:
            for beta in betas:
                print(f"| {name.format(size)} | {beta:g} | {cell(build(size, beta))} |", flush=True)
