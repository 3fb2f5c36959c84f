"""`pspin sample`: draws from a sampler, with their cost."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ...oracle.truth.known import Truth
from ...sampler.model import Model, Spins
from ...sampler.polynomial import hamiltonian
from ...sampler.runtime.limits import InputError, require_integer, require_memory
from ...sampler.runtime.runs import FEW_DRAWS, Cost, Diagnostics
from ..formats.draws.load import require_draws_file, save_draws
from ..formats.draws.rows import Wanted
from ..formats.functions import UserSampler
from ..formats.programs import ProgramSampler
from ..instance import Instance, ModelSummary, as_instance, summarize
from ..parts.variant import Variant
from ..progress import Tracker, silent
from ..record import Record, command_on_model
from ..samplers import Overrides, RoundsBasis, configure
from .forecast import announce_on_all_cores
from .sources import sampler_of
from .tuning.run import require_options, tuned


@dataclass(frozen=True, kw_only=True)
class SampleReport(Record):
    """`mean_hamiltonian` is an estimate; its standard error is None for a single draw.

    A user's function has no `cost`, and may have `reported_rounds`.
    """

    model: ModelSummary
    seed: int
    sampler: str
    epsilon: float | None
    draws: int
    out: str | None
    parameters: dict[str, int | float | str]
    cost: Cost | None
    rounds_basis: RoundsBasis | None = None
    reported_rounds: int | None = None
    diagnostics: Diagnostics
    mean_hamiltonian: float
    mean_hamiltonian_error: float | None
    notes: tuple[str, ...] = ()


def sample(
    model: Model | Instance,
    sampler: str | Variant | Callable[..., Any],
    draws: int,
    *,
    epsilon: float | None = None,
    overrides: Overrides | None = None,
    tune: bool = False,
    seed: int = 0,
    out: str | Path | None = None,
    track: Tracker = silent,
) -> tuple[Spins, SampleReport]:
    """Draws of shape (draws, n), and the record of the run. `out` is a .npy file to save them in.

    The `sampler`, its `overrides` and `tune` are as in `check`.
    """
    instance = as_instance(model)
    overrides = overrides or {}
    require_integer("the number of draws", draws, 1)
    opened = sampler_of(sampler, Wanted.by(instance))
    if isinstance(opened, ProgramSampler):
        raise InputError("a program writes its own draws; `check` and `audit` run it")
    require_options([opened], overrides, tune)
    has_target = tune or not isinstance(opened, UserSampler)
    if epsilon is not None and not has_target:
        raise InputError("--epsilon changes nothing in a function's draws without --tune")
    configured = configure(opened, instance.model, epsilon, overrides)
    if out is not None:
        require_draws_file(Path(out))
    require_memory(f"{draws:,} draws of {instance.model.n} spins", draws * instance.model.n)
    if tune:
        configured = tuned(Truth(instance.model, track, seed=seed), configured, overrides)

    share_in_parallel = 0.95 if draws > FEW_DRAWS else 0.0
    if configured.base:
        seconds = 1e-9 * draws * configured.work(instance.model)
        announce_on_all_cores("drawing", seconds, share_in_parallel)
    with track(configured.name, draws) as advance:
        result = configured.run(instance.model, draws, configured.stream(seed), advance)
    reported = None if configured.base else result.cost.rounds or None

    command = None  # the command needs a file to save in
    if out is not None:
        save_draws(result.draws, Path(out))
    if out is not None and isinstance(sampler, str):
        command = command_on_model(
            "sample",
            instance.arguments,
            sampler=sampler,
            draws=draws,
            epsilon=epsilon,
            set=overrides,
            tune=tune,
            seed=seed,
            out=out,
        )

    values = hamiltonian(instance.model, result.draws)
    return result.draws, SampleReport(
        kind="sample",
        command=command,
        model=summarize(instance),
        seed=seed,
        sampler=configured.name,
        epsilon=configured.epsilon if has_target else None,
        draws=draws,
        out=None if out is None else str(out),
        parameters=configured.parameter_values(),
        cost=result.cost if configured.base else None,
        rounds_basis=configured.rounds_basis if configured.base or reported else None,
        reported_rounds=reported,
        diagnostics=result.diagnostics,
        mean_hamiltonian=float(values.mean()),
        mean_hamiltonian_error=float(values.std(ddof=1)) / math.sqrt(draws) if draws > 1 else None,
        notes=configured.remarks,
    )
