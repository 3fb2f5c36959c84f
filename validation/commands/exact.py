"""`pspin exact`: the Gibbs measure's own numbers, by enumeration."""

from dataclasses import dataclass

from oracle.laws.enumeration import MAX_STREAMED_SITES, enumerate_gibbs, require_resolved
from oracle.laws.rounding import RoundingError
from sampler.model import Model
from sampler.runtime.limits import InputError
from validation.instance import Instance, ModelSummary, as_instance, summarize
from validation.progress import Tracker, silent
from validation.record import Record, command_line


@dataclass(frozen=True, kw_only=True)
class ExactReport(Record):
    """Every number is exact, up to floating point. Spins are -1 or +1, whatever the file's variables were."""

    model: ModelSummary
    n: int
    log_z: float
    mean_hamiltonian: float
    hamiltonian_variance: float
    highest_hamiltonian: float
    labels: tuple[str, ...] | None
    mean: list[float]
    correlations: list[list[float]]


def exact(model: Model | Instance, *, track: Tracker = silent) -> ExactReport:
    instance = as_instance(model)
    n = instance.model.n
    if n > MAX_STREAMED_SITES:
        raise InputError(
            f"n = {n} is too large to enumerate: there are 2^{n} states, and the limit is n = {MAX_STREAMED_SITES}"
        )
    try:
        require_resolved(instance.model)
    except RoundingError as error:
        raise InputError(str(error)) from error
    with track("enumerating", 2**n) as advance:
        gibbs = enumerate_gibbs(instance.model, advance)
    return ExactReport(
        kind="exact",
        command=command_line("exact", instance.arguments) if instance.arguments else None,
        model=summarize(instance),
        n=n,
        log_z=gibbs.log_z,
        mean_hamiltonian=gibbs.mean_hamiltonian,
        hamiltonian_variance=gibbs.moments.energy_variance,
        highest_hamiltonian=gibbs.moments.highest_energy + instance.model.offset,
        labels=instance.labels,
        mean=gibbs.moments.mean.tolist(),
        correlations=gibbs.moments.correlations.tolist(),
    )
