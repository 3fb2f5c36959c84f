"""The models that a sweep file names: files, dense disorder, lattices and regular graphs."""

import hashlib
import itertools
import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from sampler.build import MAX_ORDER, MAX_SITES
from sampler.runtime.limits import InputError, require_integer, require_number
from sampler.sparse import require_couplings, require_lattice, require_regular
from validation.commands.sweep.axes import axis, require_keys
from validation.commands.sweep.records import Attachment, Graph
from validation.formats.files import reading
from validation.formats.instances.load import load_instance
from validation.instance import DEFAULT_BETAS, DEFAULT_SITES, sides_of

FILE_OPTIONS = (
    "convention",
    "vartype",
    "format",
    "index_base",
    "both_orders",
    "gaps",
    "array",
    "columns",
)
# Each of these keys has no meaning without one of those beside it.
NEEDS = {
    "periodic": ("lattice",),
    "order": ("degree",),
    "degree": ("n",),
    "couplings": ("lattice", "degree"),
    "inverse_temperature": ("lattice", "degree"),
}
MODEL_KEYS = ("n", "betas", "sk_beta", "field", "disorder_seeds", "instances", "lattice", *NEEDS)


class Described(NamedTuple):
    n: int
    betas: dict[int, float]
    graph: Graph | None
    field: float = 0.0
    disorder_seed: int | None = None
    instance: Attachment | None = None


def models_in(settings: dict[str, Any], folder: Path) -> tuple[int, Iterator[Described]]:
    """Their number, and the models. The kinds that are named stand side by side; with none, dense disorder."""
    files = [_instance(entry, folder) for entry in axis(settings, "instances", [])]
    sizes = axis(
        settings, "n", [DEFAULT_SITES], lambda key, value: require_integer(key, value, 1, MAX_SITES)
    )
    mixtures = [_mixture(entry) for entry in axis(settings, "betas", [])]
    mixtures += [
        {2: beta / math.sqrt(2)}
        for beta in axis(settings, "sk_beta", [], lambda k, v: require_number(k, v, 0, 1e50))
    ]
    shapes = list(_graphs(settings, sizes))
    if mixtures or ("n" in settings and "degree" not in settings) or not (files or shapes):
        shapes[:0] = [
            (n, betas, None) for n, betas in itertools.product(sizes, mixtures or [DEFAULT_BETAS])
        ]
    if not shapes and (idle := [key for key in ("field", "disorder_seeds") if key in settings]):
        raise InputError(
            f"{idle[0]} does not apply to instance files; give n or betas too, for a grid of disorder"
        )
    fields = axis(settings, "field", [0.0], require_number)
    seeds = axis(settings, "disorder_seeds", [0], lambda key, value: require_integer(key, value, 0))
    made = (
        Described(n, betas, graph, float(field), seed)
        for (n, betas, graph), field, seed in itertools.product(shapes, fields, seeds)
    )
    return len(files) + len(shapes) * len(fields) * len(seeds), itertools.chain(files, made)


def _graphs(
    settings: dict[str, Any], sizes: list[int]
) -> Iterator[tuple[int, dict[int, float], Graph | None]]:
    for key, others in NEEDS.items():
        if key in settings and not settings.keys() & set(others):
            raise InputError(f"{key} needs {' or '.join(others)}")
    for couplings, beta in itertools.product(
        axis(settings, "couplings", ["ferro"]), axis(settings, "inverse_temperature", [1.0])
    ):
        require_couplings(couplings, beta)
        for name, periodic in itertools.product(
            axis(settings, "lattice", []), axis(settings, "periodic", [False])
        ):
            require_lattice(sides := sides_of(str(name)))
            if not isinstance(periodic, bool):
                raise InputError(f"periodic must be true or false; got {periodic!r}")
            yield (
                math.prod(sides),
                {},
                Graph("x".join(map(str, sides)), periodic, None, None, couplings, float(beta)),
            )
        for n, degree, order in itertools.product(
            sizes, axis(settings, "degree", []), axis(settings, "order", [2])
        ):
            require_regular(n, degree, order)
            yield n, {}, Graph(None, None, degree, order, couplings, float(beta))


def _instance(entry: Any, folder: Path) -> Described:
    options = dict(entry) if isinstance(entry, dict) else {"file": entry}
    require_keys(options, ("file", *FILE_OPTIONS))
    if not isinstance(name := options.pop("file", None), str) or "\0" in name:
        raise InputError(
            "each of instances is a file's name, or a table such as {file = 'a.txt', convention = 'energy'}"
        )
    model = load_instance(folder / name, **options).model
    return Described(
        model.n, dict(model.betas), None, instance=attach(name, folder / name, options)
    )


def attach(name: str, path: Path, options: dict[str, Any] | None = None) -> Attachment:
    with reading(path) as data:
        return Attachment(
            name, path.resolve(), data, hashlib.sha256(data).hexdigest(), options or {}
        )


def _mixture(entry: Any) -> dict[int, float]:
    if not isinstance(entry, dict) or not all(
        order.isascii() and order.isdecimal() and len(order) < 4 for order in entry
    ):
        raise InputError(
            f"each of betas is a table from order to beta, such as {{2 = 0.2, 3 = 0.1}}; got {entry!r}"
        )
    for order, beta in entry.items():
        require_integer("an order in betas", int(order), 2, MAX_ORDER)
        require_number(f"beta_{order} in betas", beta, 0, 1e50)
    return {int(order): float(beta) for order, beta in entry.items()}
