"""What a certificate is about, and what it says."""

from dataclasses import dataclass
from typing import Literal

from ...sampler.model import Floats


@dataclass(frozen=True)
class Chain:
    """Updates of `size` sites, chosen at random; or if `in_turn`, of the sites 0, 1, ..., n - 1, again and again."""

    size: int
    in_turn: bool = False


@dataclass(frozen=True)
class Caps:
    """On a block's `roughness`. A coupled pair whose first chain passes one counts as never having met."""

    width: float
    remainder: float

    def hold(self, width: float, remainder: float) -> bool:
        return width <= self.width and remainder <= self.remainder


@dataclass(frozen=True)
class Rejection:
    """How a block is resampled: by the paper's Algorithm 2, with or without a centering field.

    A trial draws two proposals u and v, and accepts u with chance min(1, exp(psi(u) - psi(v)) / c), where c is
    the `constant`. There are L `trials`. The proposal is an Ising model, drawn by `rgd_steps` of restricted
    Gaussian dynamics (RGD); or if that is None, a product measure, drawn exactly.
    """

    constant: float
    trials: int
    rgd_steps: int | None
    centered: bool


@dataclass(frozen=True)
class Metropolis:
    """A block makes one move, to where `rgd_steps` of RGD take its spins. There is no centering field."""

    rgd_steps: int


@dataclass(frozen=True)
class Term:
    """One source of error, in TV."""

    name: str
    value: float
    kind: Literal["exact", "bound"]


@dataclass(frozen=True, eq=False)
class Certificate:
    """The algorithm's law is within `slack` of `law`, and its TV error lies in [lower, upper].

    A `law` of None stands for the Gibbs measure. The terms of `budget` sum to at least `upper`, and the first is
    the mixing term. `curve[t]` is the exact mixing error after t steps, where that is known. Only a
    certificate by coupling has `caps`.
    """

    law: Floats | None
    slack: float
    lower: float
    upper: float
    budget: tuple[Term, ...]
    curve: tuple[float, ...]
    method: str = "the exact law of the chain"
    caps: Caps | None = None
