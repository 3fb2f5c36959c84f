"""The commands that judge samplers on one model."""

from collections.abc import Sequence
from functools import partial
from typing import TYPE_CHECKING, Annotated, cast

import typer

from ... import validation
from ..defaults import (
    DEFAULT_ALPHA,
    DEFAULT_METRIC,
    PAPER_SAMPLERS,
)
from . import options
from .groups import with_groups
from .model import ModelOptions, Require, instance_and_columns, required
from .output import Output, finish

if TYPE_CHECKING:
    from ...sampler.algorithm import Metric
    from ..commands.sizes import Sizes
    from ..formats.programs import Program


@with_groups
def check(
    *,
    sampler: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Repeat for several; the paper's two by default."),
    ] = None,
    program: Annotated[list[str] | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    epsilon: options.Epsilon = None,
    draws: Annotated[
        int | None,
        typer.Option(metavar="N", help="Draws to judge; by default chosen from the target."),
    ] = None,
    sets: options.Sets = None,
    tune: Annotated[
        bool, typer.Option("--tune", help="Search for the fewest rounds that meet the target.")
    ] = False,
    max_work: Annotated[float | None, options.MAX_WORK] = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
    model: ModelOptions,
) -> None:
    """Judge samplers against exact ground truth."""
    from .compiling import compiling_ahead

    with compiling_ahead(is_wanted=not sampler and not program):
        require = _room_for(sampler or ([] if program else PAPER_SAMPLERS), draws, epsilon, sets)
        instance, columns = instance_and_columns(model, require)
        named: list[str | Program] = [
            *(sampler or []),
            *options.programs(program, timeout, columns),
        ]
        work = partial(
            validation.check,
            instance,
            named or PAPER_SAMPLERS,
            epsilon=epsilon,
            draws=draws,
            overrides=options.overrides_from(sets),
            tune=tune,
            max_work=max_work,
            alpha=alpha,
            seed=seed,
        )
        finish(work, output, report)


@with_groups
def audit(
    *,
    source: Annotated[
        str | None,
        typer.Argument(
            metavar="[DRAWS_FILE|FILE.py:FUNCTION]",
            help="Draws, or a function of (model, draws, rng).",
        ),
    ] = None,
    program: Annotated[str | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    metric: options.MetricName = DEFAULT_METRIC,
    epsilon: options.Epsilon = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Draws to ask of a function or a program.")
    ] = None,
    chains: options.Chains = None,
    burn_in: Annotated[
        int | None,
        typer.Option(
            metavar="K", help="Steps to drop from each chain; for a kernel, the steps that you run."
        ),
    ] = None,
    kernel: Annotated[
        bool, typer.Option("--kernel", help="The function is one step: step(model, states, rng).")
    ] = False,
    bit_order: Annotated[
        str | None, typer.Option(metavar="left|right", help="Where site 0 stands in a draw.")
    ] = None,
    zero_is: Annotated[
        int | None, typer.Option(metavar="-1|+1", help="The spin that 0 stands for; -1 by default.")
    ] = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
    model: ModelOptions,
) -> None:
    """Judge anyone's sampler, and name the likely cause of a failure."""
    require = _room_for([], draws, epsilon, None)
    instance, columns = instance_and_columns(model, require)
    work = partial(
        validation.audit,
        required(instance),
        options.one_source(source, program, timeout),
        metric=cast("Metric", metric),  # the function refuses any other word
        epsilon=epsilon,
        draws=draws,
        chains=chains,
        burn_in=burn_in,
        kernel=kernel,
        bit_order=bit_order,
        zero_is=zero_is,
        columns=columns,
        alpha=alpha,
        seed=seed,
    )
    finish(work, output, report)


@with_groups
def compare(
    *,
    sources: Annotated[
        list[str] | None,
        typer.Argument(
            metavar="SOURCE...", help="Our samplers' names, files of draws, or FILE.py:FUNCTION."
        ),
    ] = None,
    program: Annotated[list[str] | None, options.PROGRAM] = None,
    timeout: options.Timeout = None,
    metric: options.MetricName = DEFAULT_METRIC,
    epsilon: options.Epsilon = None,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="Draws to ask of each source that is run.")
    ] = None,
    sets: options.Sets = None,
    chains: options.Chains = None,
    burn_in: Annotated[
        int | None, typer.Option(metavar="K", help="Steps to drop from each chain.")
    ] = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    report: options.Report = None,
    output: Output,
    model: ModelOptions,
) -> None:
    """Rank several samplers on one model, by their draws."""
    # The target may be in another metric than a sampler's own, so it is left out.
    require = _room_for(sources or [], draws, None, sets)
    instance, columns = instance_and_columns(model, require)
    work = partial(
        validation.compare,
        required(instance),
        [*(sources or []), *options.programs(program, timeout)],
        metric=cast("Metric", metric),  # the function refuses any other word
        epsilon=epsilon,
        draws=draws,
        overrides=options.overrides_from(sets),
        chains=chains,
        burn_in=burn_in,
        columns=columns,
        alpha=alpha,
        seed=seed,
    )
    finish(work, output, report)


def _room_for(
    samplers: Sequence[str], draws: int | None, epsilon: float | None, sets: list[str] | None
) -> Require:
    from ..commands.sizes import require_room_to_draw, require_room_to_judge

    def require(sizes: "Sizes") -> None:
        require_room_to_judge(sizes, draws)
        require_room_to_draw(sizes, samplers, draws, epsilon, options.overrides_from(sets))

    return require
