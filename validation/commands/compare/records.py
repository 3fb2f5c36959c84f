"""The record of a comparison."""

from dataclasses import dataclass

from ...verdicts.results import CheckReport


@dataclass(frozen=True, kw_only=True)
class Standing:
    """`seconds` are on the clock, for all its draws; None where we did not run it.

    Its draws are worth `effective_draws` independent ones; None if they are dependent and were not declared so.
    `within_noise_of` names the sources whose estimates cannot be told from its own.
    """

    source: str
    rank: int
    seconds: float | None
    effective_draws: float | None
    seconds_per_effective_draw: float | None
    rounds: int | None
    within_noise_of: tuple[str, ...]


@dataclass(frozen=True)
class Laws:
    """The shares of each source's draws between successive `edges`, and the reference's if there is one."""

    edges: tuple[float, ...]
    sources: dict[str, tuple[float, ...]]
    reference: tuple[float, ...] | None


@dataclass(frozen=True, kw_only=True)
class CompareReport(CheckReport):
    """`results` are in the order given. `ranking` and `standings` have the nearest to the truth first.

    The overlap is that of two of a source's draws. `reference_method` says where the reference's laws come from.
    """

    ranking: tuple[str, ...]
    standings: tuple[Standing, ...]
    hamiltonian_laws: Laws
    overlap_laws: Laws
    reference_method: str | None
