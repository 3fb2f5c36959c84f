"""The commands that give a model's draws, its ground truth or its file."""

from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ... import validation
from ..defaults import (
    DEFAULT_ALPHA,
)
from . import options
from .groups import with_groups
from .model import ModelOptions, instance_from, required
from .output import Output, finish

if TYPE_CHECKING:
    from ..progress import Tracker
    from ..record import Record


@with_groups
def sample(
    *,
    sampler: Annotated[str, typer.Option(metavar="NAME", help="The sampler to run.")],
    draws: Annotated[int, typer.Option(metavar="N", help="How many draws.")],
    out: Annotated[
        Path,
        typer.Option(metavar="FILE.npy", help="Where to save them, as int8 of shape (draws, n)."),
    ],
    epsilon: options.Epsilon = None,
    sets: options.Sets = None,
    seed: options.Seed = 0,
    output: Output,
    model: ModelOptions,
) -> None:
    """Save a sampler's draws."""
    from ..commands.sizes import require_room_to_draw

    overrides = options.overrides_from(sets)
    require = partial(
        require_room_to_draw, samplers=[sampler], draws=draws, epsilon=epsilon, overrides=overrides
    )
    instance = instance_from(model, require)

    def work(track: "Tracker") -> "Record":
        _, record = validation.sample(
            required(instance),
            sampler,
            draws,
            epsilon=epsilon,
            overrides=overrides,
            seed=seed,
            out=out,
            track=track,
        )
        return record

    finish(work, output)


@with_groups
def exact(
    *,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many exact draws to save.")
    ] = None,
    out: options.DrawsFile = None,
    seed: options.Seed = 0,
    output: Output,
    model: ModelOptions,
) -> None:
    """Compute log Z, the means and exact draws, by enumeration, elimination or determinants."""
    from ..commands.sizes import require_exact_in_reach

    instance = required(instance_from(model, require_exact_in_reach))
    work = partial(validation.exact, instance, draws=draws, out=out, seed=seed)
    finish(work, output)


@with_groups
def reference(
    *,
    draws: Annotated[
        int | None, typer.Option(metavar="N", help="How many reference draws to save.")
    ] = None,
    out: options.DrawsFile = None,
    alpha: options.Alpha = DEFAULT_ALPHA,
    seed: options.Seed = 0,
    output: Output,
    model: ModelOptions,
) -> None:
    """Give the best ground truth for any model: exact where it can be, and else estimates and bounds."""
    from ..commands.sizes import require_room_for_a_reference

    instance = required(instance_from(model, require_room_for_a_reference))
    work = partial(validation.reference, instance, draws=draws, out=out, alpha=alpha, seed=seed)
    finish(work, output)


@with_groups
def save(
    *,
    out: Annotated[
        Path, typer.Option(metavar="FILE", help="A name that ends in .npz, or any other for text.")
    ],
    output: Output,
    model: ModelOptions,
) -> None:
    """Write a model to a file, for a sampler outside Python to read."""
    from ..commands.save import save_instance
    from ..commands.sizes import require_room_to_list

    instance = instance_from(model, require_room_to_list)
    finish(lambda track: save_instance(required(instance), out), output)
