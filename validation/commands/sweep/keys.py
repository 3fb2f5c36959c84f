"""The keys of a sweep file, and its [set] table of sampler parameters."""

from typing import Any

from ....sampler.registry import ALGORITHMS
from ....sampler.runtime.limits import InputError
from ...samplers import parameter_names
from .models import MODEL_KEYS

KEYS = (
    "name",
    *MODEL_KEYS,
    "scale",
    "samplers",
    "epsilon",
    "draws",
    "seed",
    "alpha",
    "alpha_cells",
    "tune",
    "max_work",
    "chains",
    "burn_in",
    "kernel",
    "set",
)
# A parameter of any sampler may stand in the [set] table, or beside the keys above.
PARAMETERS = tuple(parameter_names(ALGORITHMS))


def set_table(settings: dict[str, Any]) -> dict[str, Any]:
    """Only `order` may stand both in it and outside, where it is then the order of a graph's terms."""
    table = settings.get("set", {})
    outside = settings.keys() - {"order"}
    if not isinstance(table, dict) or not outside.isdisjoint(table):
        raise InputError(
            "set must be a table of sampler parameters, none of them given outside it too"
        )
    for key in table:
        if key in KEYS and key not in PARAMETERS:
            raise InputError(f"{key} must stand above the [set] table")
    return table
