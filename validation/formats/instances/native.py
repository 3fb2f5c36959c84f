"""pspin's own two instance formats: a versioned .npz, and the text that `term_lists` reads."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Model, Terms
from ..files import atomic_file, well_formed
from ..stored import require_version
from .stated import Stated, constant, field_terms

NPZ_FORMAT = "pspin npz"
NPZ_VERSION = 1
TEXT_VERSION = 1


def write_npz(model: Model, path: Path) -> None:
    arrays: dict[str, Any] = {
        "pspin_format": NPZ_VERSION,
        "field": model.field,
        "offset": model.offset,
        "orders": np.array([terms.order for terms in model.terms], np.int64),
        "beta_orders": np.array(list(model.betas), np.int64),
        "betas": np.array(list(model.betas.values()), np.float64),
    }
    for terms in model.terms:
        arrays |= {f"sites_{terms.order}": terms.sites, f"values_{terms.order}": terms.values}
    with atomic_file(path) as file:
        np.savez(file, **arrays)


def from_arrays(arrays: dict[str, NDArray[Any]]) -> Stated:
    with well_formed("pspin instance", "is damaged"):
        require_version(int(arrays["pspin_format"]), NPZ_VERSION)
        n = len(arrays["field"])
        offset = constant(float(arrays["offset"]))
        groups = [offset, field_terms(n, arrays["field"].astype(np.float64))]
        for order in arrays["orders"]:
            groups.append((arrays[f"sites_{order}"], arrays[f"values_{order}"].astype(np.float64)))
        betas = dict(zip(arrays["beta_orders"].tolist(), arrays["betas"].tolist(), strict=True))
    return Stated(NPZ_FORMAT, n, groups, convention="log-weight", vartype="spin", betas=betas)


def write_terms(model: Model, path: Path) -> None:
    fields = Terms(np.arange(model.n, dtype=np.int32)[:, None], model.field)
    with atomic_file(path) as file:
        file.write(_text_header(model).encode())
        for terms in (fields, *model.terms):
            for sites, value in zip(terms.sites, terms.values, strict=True):
                file.write(f"{' '.join(map(str, sites.tolist()))} {float(value)!r}\n".encode())


def _text_header(model: Model) -> str:
    """Its count of terms lets a reader tell a whole file from one that was cut short."""
    count = model.n + sum(len(terms.values) for terms in model.terms)
    betas = "".join(f" beta_{order}={float(beta)!r}" for order, beta in model.betas.items())
    return (
        f"# pspin_format={TEXT_VERSION} terms={count} n={model.n} offset={float(model.offset)!r}\n"
        f"# convention=log-weight{betas}\n"
    )
