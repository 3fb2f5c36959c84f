"""Each sampler's frozen parameters. The paper's symbols are in brackets."""

import math
from dataclasses import dataclass

from sampler.limits import require_integer, require_number, require_positive

MOST = 2**31 - 1  # of any count of iterations


@dataclass(frozen=True, kw_only=True)
class GlauberParameters:
    """steps: single-site updates."""

    steps: int

    def __post_init__(self) -> None:
        require_integer("steps", self.steps, 1, MOST)


@dataclass(frozen=True, kw_only=True)
class IsingBlockParameters:
    """steps (T): block updates. block_size (s). rejection_constant (c). trials (L): for each update.

    rgd_steps: for each proposal. centering_steps (T of the centering algorithm): 0 turns centering off.
    centering_samples (K) and centering_rgd_steps: the draws behind each of its averages, and their length.
    """

    steps: int
    block_size: int
    rejection_constant: float
    trials: int
    rgd_steps: int
    centering_steps: int
    centering_samples: int
    centering_rgd_steps: int

    def __post_init__(self) -> None:
        for name in ("steps", "block_size", "trials", "rgd_steps", "centering_samples", "centering_rgd_steps"):
            require_integer(name, getattr(self, name), 1, MOST)
        require_integer("centering_steps", self.centering_steps, 0, MOST)
        require_number("rejection_constant", self.rejection_constant, 1)


@dataclass(frozen=True, kw_only=True)
class TapParameters:
    """amp_steps (K_AMP), ngd_steps (K_NGD), ngd_rate (eta), and gamma (Gamma), which holds Q(m) near q*."""

    amp_steps: int
    ngd_steps: int
    ngd_rate: float
    gamma: float

    def __post_init__(self) -> None:
        require_integer("amp_steps", self.amp_steps, 1, MOST)
        require_integer("ngd_steps", self.ngd_steps, 0, MOST)
        require_positive("ngd_rate", self.ngd_rate)
        require_number("ngd_rate", self.ngd_rate, most=1)
        require_number("gamma", self.gamma, 0, 1e250)


@dataclass(frozen=True, kw_only=True)
class LocalizationParameters(TapParameters):
    """horizon (Kh) and step_size (h). The step is shortened, if need be, to divide the horizon."""

    horizon: float
    step_size: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("horizon", self.horizon, 1e6)
        require_positive("step_size", self.step_size)
        require_number("horizon / step_size", self.horizon / self.step_size, most=MOST)

    @property
    def time_points(self) -> int:
        return max(1, math.ceil(self.horizon / self.step_size - 1e-9))

    @property
    def time_step(self) -> float:
        return self.horizon / self.time_points


@dataclass(frozen=True, kw_only=True)
class AslParameters(LocalizationParameters):
    """The sequential sampler needs nothing beyond the time grid and the mean estimator."""


@dataclass(frozen=True, kw_only=True)
class PicardParameters(LocalizationParameters):
    """steps (R): Picard sweeps."""

    steps: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_integer("steps", self.steps, 1, MOST)
