"""A model together with where it came from, which a report needs in order to be repeated."""

import hashlib
import itertools
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from sampler.build import random_model, sk_model
from sampler.complete import sites_in_pieces
from sampler.model import Model
from sampler.regime import Regime, regime_of
from sampler.runtime.limits import InputError, require_integer
from sampler.sparse import lattice_model, regular_model

DEFAULT_SITES = 8
DEFAULT_BETAS = {2: 0.2, 3: 0.1}


@dataclass(frozen=True)
class Reading:
    """How an instance file was understood. `notes` lists every assumption, and every line that was skipped."""

    file: str
    format: str
    convention: str
    vartype: str
    index_base: int | None
    n: int
    inverse_temperature: float
    notes: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Instance:
    """`arguments` rebuild the model on the command line. `labels` names the sites, if the file did.

    `listed` has the sites in the file's own order, if that is another. `other_sizes` has the options that would
    read the file with another number of spins. `inverse_temperature` is the factor that was put on the couplings, if
    one was. `open_order` says why draws from elsewhere cannot be matched to its sites, if they cannot.
    """

    model: Model
    arguments: tuple[str, ...] = ()
    disorder_seed: int | None = None
    reading: Reading | None = None
    labels: tuple[str, ...] | None = None
    listed: tuple[int, ...] | None = None
    other_sizes: Mapping[int, str] | None = None
    inverse_temperature: float | None = None
    open_order: str | None = None


@dataclass(frozen=True)
class ModelSummary:
    """`fingerprint` is a hash of the coefficients: two reports with the same one judged the same instance."""

    n: int
    betas: dict[int, float]
    fingerprint: str
    arguments: tuple[str, ...]
    disorder_seed: int | None
    reading: Reading | None
    regime: Regime


def random_instance(
    n: int | None = None,
    betas: Mapping[int, float] | None = None,
    sk_beta: float | None = None,
    field: float = 0.0,
    disorder_seed: int = 0,
) -> Instance:
    """Seeded disorder. With no mixture given it is beta_2 = 0.2, beta_3 = 0.1."""
    n = DEFAULT_SITES if n is None else n
    require_integer("the disorder seed", disorder_seed, 0)
    if betas and sk_beta is not None:
        raise InputError("give --beta or --sk-beta, not both")
    if sk_beta is None:
        betas = betas or DEFAULT_BETAS
        model = random_model(n, betas, field, disorder_seed)
        mixture = [word for order, beta in betas.items() for word in ("--beta", f"{order}={beta}")]
    else:
        model = sk_model(n, sk_beta, field, disorder_seed)
        mixture = ["--sk-beta", str(sk_beta)]
    fields = ["--field", str(field)] if field else []
    return Instance(
        model,
        ("--n", str(n), *mixture, *fields, "--disorder-seed", str(disorder_seed)),
        disorder_seed,
    )


def lattice_instance(
    shape: str | Sequence[int],
    *,
    periodic: bool = False,
    couplings: str = "ferro",
    inverse_temperature: float = 1.0,
    field: float = 0.0,
    disorder_seed: int = 0,
) -> Instance:
    """`sampler.lattice_model`, for a shape such as "16x16" or (16, 16)."""
    require_integer("the disorder seed", disorder_seed, 0)
    sides = sides_of(shape) if isinstance(shape, str) else shape
    model = lattice_model(
        sides,
        periodic=periodic,
        couplings=couplings,
        inverse_temperature=inverse_temperature,
        field=field,
        rng=disorder_seed,
    )
    graph = ["--lattice", "x".join(map(str, sides)), *["--periodic"] * bool(periodic)]
    return _named(model, graph, couplings, inverse_temperature, field, disorder_seed)


def regular_instance(
    n: int,
    degree: int,
    *,
    order: int = 2,
    couplings: str = "ferro",
    inverse_temperature: float = 1.0,
    field: float = 0.0,
    disorder_seed: int = 0,
) -> Instance:
    """`sampler.regular_model`. The seed draws the graph and the couplings."""
    require_integer("the disorder seed", disorder_seed, 0)
    model = regular_model(
        n,
        degree,
        order=order,
        couplings=couplings,
        inverse_temperature=inverse_temperature,
        field=field,
        rng=disorder_seed,
    )
    graph = ["--n", str(n), "--degree", str(degree), "--order", str(order)]
    return _named(model, graph, couplings, inverse_temperature, field, disorder_seed)


def sides_of(text: str) -> tuple[int, ...]:
    if not re.fullmatch(
        r"\d{1,9}([x\u00d7]\d{1,9}){0,2}", plain := text.lower().replace(" ", ""), re.ASCII
    ):
        raise InputError(
            f"a lattice has one to three sides, such as 16x16 or 8x8x4; got {text[:40]!r}"
        )
    return tuple(map(int, re.findall(r"\d+", plain)))


def _named(
    model: Model,
    graph: list[str],
    couplings: str,
    inverse_temperature: float,
    field: float,
    seed: int,
) -> Instance:
    values = [
        "--couplings",
        couplings,
        "--inverse-temperature",
        str(inverse_temperature),
        *["--field", str(field)] * bool(field),
    ]
    return Instance(
        model,
        (*graph, *values, "--disorder-seed", str(seed)),
        seed,
        inverse_temperature=inverse_temperature,
    )


def as_instance(model: Model | Instance) -> Instance:
    if not isinstance(model, Model | Instance):
        raise InputError(f"expected a Model or an Instance; got {type(model).__name__}")
    instance = model if isinstance(model, Instance) else Instance(model)
    arrays = (instance.model.field, *(terms.values for terms in instance.model.terms))
    if not all(
        np.isfinite([values.min(initial=0), values.max(initial=0)]).all() for values in arrays
    ):
        raise InputError("the model has a coefficient that is not a finite number")
    return instance


def summarize(instance: Instance) -> ModelSummary:
    model = instance.model
    digest = hashlib.sha256()
    digest.update(np.append(model.offset, model.field).data)
    for terms in model.terms:
        for array in itertools.chain(sites_in_pieces(terms), [terms.values]):
            digest.update(np.ascontiguousarray(array).data)
    return ModelSummary(
        model.n,
        dict(model.betas),
        digest.hexdigest()[:16],
        instance.arguments,
        instance.disorder_seed,
        instance.reading,
        regime_of(model),
    )
