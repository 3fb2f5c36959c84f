"""pspin's own two formats: a versioned .npz, and a list of terms under a header of comments."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ....sampler.model import Model, Terms
from ....sampler.runtime.limits import InputError
from ..files import atomic_file, well_formed
from ..stored import require_version
from ..table import Table
from .stated import CHOICES, Stated, constant, field_terms

NPZ_FORMAT = "pspin npz"
NPZ_VERSION = 1
TEXT_VERSION = 1

_SETTING = re.compile(r"([A-Za-z][\w-]{0,30}) ?[=:] ?([^\s;\"]+)")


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
    require_version(int(arrays["pspin_format"]), NPZ_VERSION)
    n = len(arrays["field"])
    groups = [constant(float(arrays["offset"])), field_terms(n, arrays["field"].astype(np.float64))]
    for order in arrays["orders"]:
        groups.append((arrays[f"sites_{order}"], arrays[f"values_{order}"].astype(np.float64)))
    betas = dict(zip(arrays["beta_orders"].tolist(), arrays["betas"].tolist(), strict=True))
    return Stated(NPZ_FORMAT, n, groups, convention="log-weight", vartype="spin", betas=betas)


def write_terms(model: Model, path: Path) -> None:
    """The count of terms lets a reader tell a whole file from one that was cut short."""
    fields = Terms(np.arange(model.n, dtype=np.int32)[:, None], model.field)
    count = model.n + sum(len(terms.values) for terms in model.terms)
    sizes = f"terms={count} n={model.n} offset={float(model.offset)!r}"
    betas = "".join(f" beta_{order}={float(beta)!r}" for order, beta in model.betas.items())
    header = f"# pspin_format={TEXT_VERSION} {sizes}\n# convention=log-weight{betas}\n"
    with atomic_file(path) as file:
        file.write(header.encode())
        for terms in (fields, *model.terms):
            for sites, value in zip(terms.sites, terms.values, strict=True):
                file.write(f"{' '.join(map(str, sites.tolist()))} {float(value)!r}\n".encode())


@dataclass(frozen=True)
class Header:
    """Only pspin's own text `is_ours`, and only it gives the numbers. `notes` tell of those that were not used."""

    convention: str | None = None
    vartype: str | None = None
    notes: tuple[str, ...] = ()
    is_ours: bool = False
    n: int | None = None
    terms: int | None = None
    offset: float = 0.0
    betas: dict[int, float] | None = None

    @property
    def is_coo(self) -> bool:
        """A `# vartype=` header with no convention is dimod's."""
        return bool(self.vartype and not self.convention)


def read_header(table: Table) -> Header:
    """From the comments of the form KEY=VALUE."""
    said: dict[str, str] = {}
    notes = []
    for line, comment in table.comments:
        for name, spelling in _SETTING.findall(comment):
            key = name.lower().replace("-", "_")
            value = spelling.rstrip(",").lower().replace("_", "-")
            if key in ("convention", "vartype"):
                if value not in CHOICES[key] or said.get(key, value) != value:
                    choices = " or ".join(map(str, CHOICES[key]))
                    raise InputError(f"line {line}: {key} must be {choices}, stated once")
            elif key in ("n", "beta", "temperature", "t"):
                notes.append(f"line {line}: {key}={value[:20]} in a comment was not used")
            said[key] = value
    if "pspin_format" not in said:
        return Header(said.get("convention"), said.get("vartype"), tuple(notes))

    with well_formed("header", "is damaged"):
        require_version(int(said["pspin_format"]), TEXT_VERSION)
        n, terms = (int(said[key]) if key in said else None for key in ("n", "terms"))
        betas = {int(key[5:]): float(said[key]) for key in said if re.fullmatch(r"beta_\d+", key)}
        offset = float(said.get("offset", 0))
    return Header(said.get("convention"), said.get("vartype"), (), True, n, terms, offset, betas)
