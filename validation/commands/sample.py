"""`pspin sample`: draws from one of our samplers, with their cost."""

import math
from dataclasses import dataclass
from pathlib import Path

from ...sampler.model import Model, Spins
from ...sampler.polynomial import hamiltonian
from ...sampler.runtime.limits import require_integer, require_memory
from ...sampler.runtime.runs import FEW_DRAWS, Cost, Diagnostics
from ..formats.draws.load import require_draws_file, save_draws
from ..instance import Instance, ModelSummary, as_instance, summarize
from ..progress import Tracker, silent
from ..record import Record, command_on_model
from ..samplers import Overrides, configure, require_known, stream
from .forecast import announce_on_all_cores


@dataclass(frozen=True, kw_only=True)
class SampleReport(Record):
    """`mean_hamiltonian` is an estimate; its standard error is None for a single draw."""

    model: ModelSummary
    seed: int
    sampler: str
    epsilon: float
    draws: int
    out: str | None
    parameters: dict[str, int | float | str]
    cost: Cost
    diagnostics: Diagnostics
    mean_hamiltonian: float
    mean_hamiltonian_error: float | None


def sample(
    model: Model | Instance,
    sampler: str,
    draws: int,
    *,
    epsilon: float | None = None,
    overrides: Overrides | None = None,
    seed: int = 0,
    out: str | Path | None = None,
    track: Tracker = silent,
) -> tuple[Spins, SampleReport]:
    """Draws of shape (draws, n), and the record of the run. `out` is a .npy file to save them in."""
    instance = as_instance(model)
    overrides = overrides or {}
    require_integer("the number of draws", draws, 1)
    require_known([sampler], overrides)
    configured = configure(sampler, instance.model, epsilon, overrides)
    if out is not None:
        require_draws_file(Path(out))
    require_memory(f"{draws:,} draws of {instance.model.n} spins", draws * instance.model.n)

    share_in_parallel = 0.95 if draws > FEW_DRAWS else 0.0
    announce_on_all_cores(
        "drawing", draws * (1e-9 * configured.work(instance.model)), share_in_parallel
    )
    with track(sampler, draws) as advance:
        result = configured.run(instance.model, draws, stream(seed, sampler), advance)

    command = None  # the command needs a file to save in
    if out is not None:
        save_draws(result.draws, Path(out))
        command = command_on_model(
            "sample",
            instance.arguments,
            sampler=sampler,
            draws=draws,
            epsilon=epsilon,
            set=overrides,
            seed=seed,
            out=out,
        )

    values = hamiltonian(instance.model, result.draws)
    return result.draws, SampleReport(
        kind="sample",
        command=command,
        model=summarize(instance),
        seed=seed,
        sampler=sampler,
        epsilon=configured.epsilon,
        draws=draws,
        out=None if out is None else str(out),
        parameters=configured.parameter_values(),
        cost=result.cost,
        diagnostics=result.diagnostics,
        mean_hamiltonian=float(values.mean()),
        mean_hamiltonian_error=float(values.std(ddof=1)) / math.sqrt(draws) if draws > 1 else None,
    )
