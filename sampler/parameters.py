"""Each sampler's frozen parameters. The paper's symbols are in brackets."""

import math
from dataclasses import dataclass, fields

from sampler.limits import InputError, require_integer, require_number, require_positive

MOST = 2**31 - 1  # of any count of iterations
MAY_BE_ZERO = ("centering_steps", "ngd_steps")


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Every whole-number parameter is a count."""

    def __post_init__(self) -> None:
        for field in fields(self):
            if field.type is int:
                require_integer(field.name, getattr(self, field.name), int(field.name not in MAY_BE_ZERO), MOST)


@dataclass(frozen=True, kw_only=True)
class GlauberParameters(Parameters):
    """steps: single-site updates."""

    steps: int


@dataclass(frozen=True, kw_only=True)
class RgdParameters(Parameters):
    steps: int


@dataclass(frozen=True, kw_only=True)
class BlockParameters(Parameters):
    """steps (T): block updates. block_size (s). The centering iteration's T, where 0 turns it off, and its K."""

    steps: int
    block_size: int
    centering_steps: int
    centering_samples: int


@dataclass(frozen=True, kw_only=True)
class RejectionParameters(BlockParameters):
    """rejection_constant (c), and trials (L) for each update."""

    rejection_constant: float
    trials: int

    def __post_init__(self) -> None:
        super().__post_init__()
        require_number("rejection_constant", self.rejection_constant, 1)


@dataclass(frozen=True, kw_only=True)
class IsingBlockParameters(RejectionParameters):
    """The steps of RGD behind each proposal, and behind each draw that the centering iteration averages."""

    rgd_steps: int
    centering_rgd_steps: int


@dataclass(frozen=True, kw_only=True)
class ProductBlockParameters(RejectionParameters):
    """A product proposal is drawn exactly, so it needs nothing more."""


@dataclass(frozen=True, kw_only=True)
class MetropolisBlockParameters(BlockParameters):
    """rgd_steps: from the block's current spins to the proposal."""

    rgd_steps: int


@dataclass(frozen=True, kw_only=True)
class TapParameters(Parameters):
    """amp_steps (K_AMP), ngd_steps (K_NGD), ngd_rate (eta), and gamma (Gamma), which holds Q(m) near q*."""

    amp_steps: int
    ngd_steps: int
    ngd_rate: float
    gamma: float

    def __post_init__(self) -> None:
        super().__post_init__()
        require_positive("ngd_rate", self.ngd_rate)
        require_number("ngd_rate", self.ngd_rate, most=1)
        require_number("gamma", self.gamma, 0, 1e250)


@dataclass(frozen=True, kw_only=True)
class TimeGrid(Parameters):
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
class LocalizationParameters(TapParameters, TimeGrid):
    """An Euler scheme for stochastic localization, with TAP-AMP for its drift."""


@dataclass(frozen=True, kw_only=True)
class AslParameters(LocalizationParameters):
    """rounding: "sign" or "randomized"."""

    rounding: str

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.rounding not in ("sign", "randomized"):
            raise InputError(f"rounding must be sign or randomized; got {self.rounding!r}")


@dataclass(frozen=True, kw_only=True)
class PicardParameters(LocalizationParameters):
    """steps (R): Picard sweeps."""

    steps: int


@dataclass(frozen=True, kw_only=True)
class SplitParameters(TimeGrid):
    """steps: updates of the cavity field. newton_steps: on the on-site recursion, before the first and after each."""

    steps: int
    newton_steps: int
