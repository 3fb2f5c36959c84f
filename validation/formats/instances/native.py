"""pspin's own two instance formats: a versioned .npz, and the text that `term_lists` reads."""

from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from sampler.model import Model, Terms
from sampler.runtime.limits import InputError
from validation.formats.files import atomic_file
from validation.formats.instances.stated import Stated, constant
from validation.formats.stored import require_version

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
    try:
        require_version(int(arrays["pspin_format"]), NPZ_VERSION)
        n = len(arrays["field"])
        groups = [
            constant(float(arrays["offset"])),
            (np.arange(n)[:, None], arrays["field"].astype(np.float64)),
        ]
        groups += [
            (arrays[f"sites_{p}"], arrays[f"values_{p}"].astype(np.float64))
            for p in arrays["orders"]
        ]
        betas = dict(zip(arrays["beta_orders"].tolist(), arrays["betas"].tolist(), strict=True))
    except InputError:
        raise
    except (KeyError, TypeError, ValueError) as error:
        raise InputError(f"its arrays are not those of a pspin instance: {error!r}") from error
    return Stated("pspin npz", n, groups, "log-weight", vartype="spin", betas=betas)


def write_terms(model: Model, path: Path) -> None:
    """The header's count of terms lets a reader tell a whole file from one that was cut short."""
    count = model.n + sum(len(terms.values) for terms in model.terms)
    betas = "".join(f" beta_{order}={float(beta)!r}" for order, beta in model.betas.items())
    with atomic_file(path) as file:
        file.write(
            f"# pspin_format={TEXT_VERSION} terms={count} n={model.n} offset={float(model.offset)!r}\n".encode()
        )
        file.write(f"# convention=log-weight{betas}\n".encode())
        for terms in (
            Terms(np.arange(model.n, dtype=np.int32)[:, None], model.field),
            *model.terms,
        ):
            for row, value in zip(terms.sites, terms.values, strict=True):
                file.write(f"{' '.join(map(str, row.tolist()))} {float(value)!r}\n".encode())
