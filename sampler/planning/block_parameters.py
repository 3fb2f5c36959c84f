"""The parameters of the block samplers. The paper's symbols are in brackets."""

from dataclasses import dataclass

from ..runtime.limits import require_number
from ..runtime.parameters import Parameters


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
