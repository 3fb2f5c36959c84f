"""A model together with where it came from, which a report needs in order to be repeated."""

import hashlib
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..sampler.build import random_model, sites_in_pieces, sk_mixture
from ..sampler.model import Model
from ..sampler.runtime.limits import InputError, require_integer
from ..sampler.sparse import lattice_model, regular_model
from ..sampler.theory import Regime, regime_of
from .text import as_arguments

DEFAULT_SITES = 8
DEFAULT_BETAS = {2: 0.2, 3: 0.1}

# One to three numbers, joined by the letter x or the multiplication sign.
_SIDES = re.compile(r"\d{1,9}([x\u00d7]\d{1,9}){0,2}", re.ASCII)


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
    betas = mixture_of(betas, sk_beta)
    model = random_model(n, betas, field, disorder_seed)
    mixture = {"beta": betas} if sk_beta is None else {"sk_beta": sk_beta}
    arguments = as_arguments(n=n, **mixture, field=field or None, disorder_seed=disorder_seed)
    return Instance(model, arguments, disorder_seed)


def mixture_of(betas: Mapping[int, float] | None, sk_beta: float | None) -> Mapping[int, float]:
    if sk_beta is None:
        return betas or DEFAULT_BETAS
    if betas:
        raise InputError("give --beta or --sk-beta, not both")
    return sk_mixture(sk_beta)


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
    bonds: dict[str, Any] = {"couplings": couplings, "inverse_temperature": inverse_temperature}
    model = lattice_model(sides, periodic=periodic, **bonds, field=field, rng=disorder_seed)
    graph = {"lattice": "x".join(map(str, sides)), "periodic": bool(periodic)}
    arguments = as_arguments(**graph, **bonds, field=field or None, disorder_seed=disorder_seed)
    return Instance(model, arguments, disorder_seed, inverse_temperature=inverse_temperature)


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
    bonds: dict[str, Any] = {"couplings": couplings, "inverse_temperature": inverse_temperature}
    model = regular_model(n, degree, order=order, **bonds, field=field, rng=disorder_seed)
    graph = {"n": n, "degree": degree, "order": order}
    arguments = as_arguments(**graph, **bonds, field=field or None, disorder_seed=disorder_seed)
    return Instance(model, arguments, disorder_seed, inverse_temperature=inverse_temperature)


def sides_of(text: str) -> tuple[int, ...]:
    plain = text.lower().replace(" ", "")
    if not _SIDES.fullmatch(plain):
        raise InputError(
            f"a lattice has one to three sides, such as 16x16 or 8x8x4; got {text[:40]!r}"
        )
    return tuple(map(int, re.findall(r"\d+", plain)))


def as_instance(model: Model | Instance) -> Instance:
    if not isinstance(model, Model | Instance):
        raise InputError(f"expected a Model or an Instance; got {type(model).__name__}")
    instance = model if isinstance(model, Instance) else Instance(model)

    couplings = [terms.values for terms in instance.model.terms]
    for values in (instance.model.field, *couplings):
        # A NaN or an infinity shows in the extremes, and finding those makes no large array.
        extremes = [values.min(initial=0), values.max(initial=0)]
        if not np.isfinite(extremes).all():
            raise InputError("the model has a coefficient that is not a finite number")
    return instance


def summarize(instance: Instance) -> ModelSummary:
    model = instance.model
    return ModelSummary(
        n=model.n,
        betas=dict(model.betas),
        fingerprint=_fingerprint(model),
        arguments=instance.arguments,
        disorder_seed=instance.disorder_seed,
        reading=instance.reading,
        regime=regime_of(model),
    )


def _fingerprint(model: Model) -> str:
    digest = hashlib.sha256()
    digest.update(np.append(model.offset, model.field).data)
    for terms in model.terms:
        for sites in sites_in_pieces(terms):
            digest.update(np.ascontiguousarray(sites).data)
        digest.update(np.ascontiguousarray(terms.values).data)
    return digest.hexdigest()[:16]
