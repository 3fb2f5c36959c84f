"""Refuses a model that is too large for a command, from its sizes alone, before it is built."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass

from ...oracle.laws.elimination.order import WIDEST
from ...oracle.laws.elimination.plan import ENTRY_WORK
from ...oracle.laws.enumeration import MAX_STREAMED_SITES
from ...oracle.laws.local import neighbourhood_bytes
from ...sampler import layout
from ...sampler.build import require_coefficients_fit, stand_in
from ...sampler.low_accuracy.asl import TimeGrid, require_grid_fits
from ...sampler.model import Model
from ...sampler.registry import ALGORITHMS
from ...sampler.runtime.limits import InputError, require_memory
from ...sampler.runtime.runs import thread_count
from ...sampler.sparse import lattice_stand_in, regular_stand_in
from ..samplers import Overrides, configure
from ..verdicts.budget import FEWEST_DRAWS

# An exact method that is planned to take more operations than this, six hours, counts as out of reach.
PATIENCE = 6 * 3600e9
# These samplers read one site's terms at a time, so they unpack a complete order.
SITE_BY_SITE = ("glauber", "picard-glauber")

# The next three err low, so that nothing that could run is refused.
# Elimination goes over its tables at least this many times.
FEWEST_PASSES = 5
# A random graph with many cycles has at most this many sites for each unit of its width. A cubic one has 7.
SITES_FOR_A_WIDTH = 16
# Determinants take this for each site and each doubling of the shorter side, from 4. Fitted on sides of 16 to 128.
DETERMINANT_BYTES = 7500


@dataclass(frozen=True)
class Sizes:
    """`model` may be a stand-in. Any elimination has at least the `width`. `plane` is the shorter side of a flat
    lattice with no field, which determinants may serve.
    """

    model: Model
    width: int = 0
    plane: int | None = None


def sizes_of(model: Model) -> Sizes:
    is_complete = any(len(terms.values) == math.comb(model.n, terms.order) for terms in model.terms)
    return Sizes(model, width=model.n - 1 if is_complete else 0)


def dense_sizes(n: int, betas: Mapping[int, float]) -> Sizes:
    require_coefficients_fit(n, betas)
    return sizes_of(stand_in(n, betas, 0.0))


def lattice_sizes(sides: Sequence[int], periodic: bool, has_field: bool) -> Sizes:
    model = lattice_stand_in(sides, periodic)
    shortest, middle, _ = sorted([1, 1, *sides])[-3:]
    cut = max(middle, shortest * middle // 2)
    width = 2 * (cut - 1) if periodic else cut
    return Sizes(model, width, plane=middle if shortest == 1 and not has_field else None)


def regular_sizes(n: int, degree: int, order: int) -> Sizes:
    model = regular_stand_in(n, degree, order)
    has_many_cycles = (degree - 1) * (order - 1) > 1
    return Sizes(model, width=n // SITES_FOR_A_WIDTH if has_many_cycles else 0)


def require_room_to_list(sizes: Sizes) -> None:
    model = sizes.model
    needed = sum(4 * terms.entries + 8 * len(terms.values) for terms in model.terms)
    require_memory(f"the terms at n = {model.n}", needed)


def require_room_to_draw(
    sizes: Sizes,
    samplers: Iterable[str],
    draws: int | None,
    epsilon: float | None,
    overrides: Overrides,
) -> None:
    """Names that are not of our samplers are passed over."""
    model = sizes.model
    require_memory(f"{draws or 1:,} draws of {model.n} spins", (draws or 1) * model.n)
    # Only a dense stand-in knows its mixture, from which the parameters are chosen.
    planned = model if model.is_drawn else Model(model.field, (), {})
    for name in filter(ALGORITHMS.__contains__, samplers):
        parameters = configure(name, planned, epsilon, overrides).parameters
        if isinstance(parameters, TimeGrid):
            # Picard's iteration holds a whole path on each thread.
            at_once = min(thread_count(), draws or FEWEST_DRAWS) if name == "picard-asl" else 1
            require_grid_fits(model, parameters, at_once)
        unpacked = [
            terms
            for terms in model.terms
            if name in SITE_BY_SITE or not layout.stays_packed(model.n, terms)
        ]
        layout.require_room(model.n, model.max_order, unpacked)


def require_room_for_a_reference(sizes: Sizes) -> None:
    model = sizes.model
    require_room_to_list(sizes)
    if model.n > MAX_STREAMED_SITES:
        require_memory(f"a reference run at n = {model.n}", neighbourhood_bytes(model))


def require_exact_in_reach(sizes: Sizes) -> None:
    n = sizes.model.n
    least_work = FEWEST_PASSES * ENTRY_WORK * 2 ** min(sizes.width, WIDEST) * (n - sizes.width)
    may_be_eliminated = sizes.width <= WIDEST and least_work <= PATIENCE
    if n > MAX_STREAMED_SITES and not may_be_eliminated:
        if sizes.plane is None:
            raise no_exact_method(
                [
                    f"n = {n} is too large to enumerate, which stops at n = {MAX_STREAMED_SITES}",
                    f"any order of elimination has width {sizes.width} or more",
                    "determinants need pairs with no field, on a planar graph or a square torus",
                ]
            )
        require_memory("determinants", DETERMINANT_BYTES * n * math.log2(sizes.plane / 4))
    require_room_to_list(sizes)


def no_exact_method(obstacles: Iterable[str]) -> InputError:
    return InputError(
        f"no exact method serves this model: {'; '.join(obstacles)}. `pspin reference` gives estimates"
    )
