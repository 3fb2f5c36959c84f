"""The models that a sweep file names: files, dense disorder, lattices and regular graphs."""

import hashlib
import itertools
import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from ....sampler.build import MAX_ORDER, MAX_SITES
from ....sampler.runtime.limits import InputError, require_integer, require_number
from ....sampler.sparse import require_couplings, require_lattice, require_regular
from ...formats.files import reading
from ...formats.instances.load import load_instance
from ...instance import DEFAULT_BETAS, DEFAULT_SITES, sides_of
from .axes import axis, require_factor, require_keys
from .records import Attachment, Graph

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
    """A model that is not yet built: an `instance` file, a `graph`, or else dense disorder."""

    n: int
    betas: dict[int, float]
    graph: Graph | None
    field: float = 0.0
    disorder_seed: int | None = None
    instance: Attachment | None = None


def models_in(settings: dict[str, Any], folder: Path) -> tuple[int, Iterator[Described]]:
    """Their number, and the models, which are made only as they are asked for: there may be far too many."""
    files = [_instance(entry, folder) for entry in axis(settings, "instances")]
    shapes = _shapes(settings, has_files=bool(files))
    for key in ("field", "disorder_seeds"):
        if key in settings and not shapes:
            raise InputError(
                f"{key} does not apply to instance files; give n or betas too, for a grid of disorder"
            )

    fields = axis(settings, "field", [0.0], require_number)
    seeds = axis(settings, "disorder_seeds", [0], partial(require_integer, least=0))
    made = (
        shape._replace(field=float(field), disorder_seed=seed)
        for shape, field, seed in itertools.product(shapes, fields, seeds)
    )
    count = len(files) + len(shapes) * len(fields) * len(seeds)
    return count, itertools.chain(files, made)


def _shapes(settings: dict[str, Any], has_files: bool) -> list[Described]:
    """With no field or seed yet. The kinds that are named stand side by side; with none, dense disorder."""
    sizes = axis(settings, "n", [DEFAULT_SITES], partial(require_integer, least=1, most=MAX_SITES))
    mixtures = [_mixture(entry) for entry in axis(settings, "betas")]
    for beta in axis(settings, "sk_beta", check=require_factor):
        mixtures.append({2: beta / math.sqrt(2)})
    graphs = list(_graphs(settings, sizes))

    names_dense = bool(mixtures) or ("n" in settings and "degree" not in settings)
    names_others = has_files or bool(graphs)
    if names_others and not names_dense:
        return graphs
    dense = itertools.product(sizes, mixtures or [DEFAULT_BETAS])
    return [Described(n, betas, graph=None) for n, betas in dense] + graphs


def _graphs(settings: dict[str, Any], sizes: list[int]) -> Iterator[Described]:
    for key, others in NEEDS.items():
        if key in settings and settings.keys().isdisjoint(others):
            raise InputError(f"{key} needs {' or '.join(others)}")
    kinds = axis(settings, "couplings", ["ferro"])
    betas = axis(settings, "inverse_temperature", [1.0])
    for couplings, beta in itertools.product(kinds, betas):
        require_couplings(couplings, beta)
        yield from _lattices(settings, couplings, float(beta))
        yield from _regular_graphs(settings, sizes, couplings, float(beta))


def _lattices(settings: dict[str, Any], couplings: str, beta: float) -> Iterator[Described]:
    names = axis(settings, "lattice")
    wrappings = axis(settings, "periodic", [False])
    for name, periodic in itertools.product(names, wrappings):
        sides = sides_of(str(name))
        require_lattice(sides)
        if not isinstance(periodic, bool):
            raise InputError(f"periodic must be true or false; got {periodic!r}")
        lattice = "x".join(map(str, sides))
        graph = Graph(lattice, periodic, None, None, couplings, beta)
        yield Described(math.prod(sides), {}, graph)


def _regular_graphs(
    settings: dict[str, Any], sizes: list[int], couplings: str, beta: float
) -> Iterator[Described]:
    degrees = axis(settings, "degree")
    orders = axis(settings, "order", [2])
    for n, degree, order in itertools.product(sizes, degrees, orders):
        require_regular(n, degree, order)
        yield Described(n, {}, Graph(None, None, degree, order, couplings, beta))


def _instance(entry: Any, folder: Path) -> Described:
    options = dict(entry) if isinstance(entry, dict) else {"file": entry}
    require_keys(options, ("file", *FILE_OPTIONS))
    name = options.pop("file", None)
    if not isinstance(name, str) or "\0" in name:
        raise InputError(
            "each of instances is a file's name, or a table such as {file = 'a.txt', convention = 'energy'}"
        )
    model = load_instance(folder / name, **options).model
    attachment = attach(name, folder / name, options)
    return Described(model.n, dict(model.betas), graph=None, instance=attachment)


def attach(name: str, path: Path, options: dict[str, Any] | None = None) -> Attachment:
    with reading(path) as data:
        digest = hashlib.sha256(data).hexdigest()
        return Attachment(name, path.resolve(), data, digest, options or {})


def _mixture(entry: Any) -> dict[int, float]:
    if not isinstance(entry, dict) or not all(map(_is_an_order, entry)):
        raise InputError(
            f"each of betas is a table from order to beta, such as {{2 = 0.2, 3 = 0.1}}; got {entry!r}"
        )
    for order, beta in entry.items():
        require_integer("an order in betas", int(order), 2, MAX_ORDER)
        require_factor(f"beta_{order} in betas", beta)
    return {int(order): float(beta) for order, beta in entry.items()}


def _is_an_order(key: str) -> bool:
    return key.isascii() and key.isdecimal() and len(key) < 4
