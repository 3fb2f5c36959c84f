"""A cell of a sweep: a model that is not yet built, a sampler, and what is asked of it."""

import hashlib
import json
import math
import re
import tempfile
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, ClassVar, Self

from ....sampler.algorithm import Metric
from ....sampler.build import random_model, stand_in
from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ...calling import ANY
from ...formats.companions import digest_of, files_of_program, files_of_scripts
from ...formats.draws.rows import Wanted
from ...formats.files import reading
from ...formats.functions import UserSampler, function_file, names_function
from ...formats.instances.load import load_instance
from ...formats.programs import Program
from ...instance import Instance, lattice_instance, regular_instance
from ...parts.variant import OF_OUR_MEAN, Variant
from ...samplers import algorithm_named, parameter_names
from ...text import pairs, significant
from ...verdicts.claim import Form
from ...verdicts.outside import OwnSampler
from ..sources import sampler_of
from .records import Axes

# A scaled beta keeps this many digits, so that 0.1 at a scale of 3 is the same cell as 0.3.
DIGITS = 14
SETTINGS = ("epsilon", "draws", "precision", "chains", "burn_in", "max_work", "tune", "kernel")


@dataclass(frozen=True, eq=False)
class Attachment:
    """A file that travels with its cells, so that a worker needs no shared disk."""

    path: Path
    content: bytes
    digest: str

    @classmethod
    def of(cls, path: Path) -> Self:
        with reading(path) as data:
            return cls(path.resolve(), data, hashlib.sha256(data).hexdigest())

    @contextmanager
    def on_disk(self) -> Iterator[Path]:
        """The original if this machine has it unchanged, so that a function can import its neighbours; else a copy."""
        is_here = False
        with suppress(InputError), reading(self.path) as data:
            is_here = data == self.content
        if is_here:
            yield self.path
            return
        with tempfile.TemporaryDirectory() as folder:
            copy = Path(folder) / self.path.name
            copy.write_bytes(self.content)
            yield copy


@dataclass(frozen=True)
class Recipe:
    """How to build a model: from a `file`, on a lattice or a random graph, or else as dense disorder of `betas`.

    `options` go to the file's reader or the graph's builder. `scale` multiplies the couplings. `name` is a file's, as
    the user wrote it.
    """

    n: int
    betas: dict[int, float]
    options: dict[str, Any] = field(default_factory=dict)
    file: Attachment | None = None
    name: str | None = None
    scale: float = 1.0
    disorder_seed: int | None = None
    field: float = 0.0
    is_built: ClassVar[bool] = True

    @property
    def is_dense(self) -> bool:
        return not (self.file or self.options)

    @cached_property
    def mixture(self) -> dict[int, float]:
        """The betas, scaled."""
        scaled = {order: self.scale * beta for order, beta in sorted(self.betas.items())}
        return {order: significant(beta, DIGITS) for order, beta in scaled.items() if beta}

    @property
    def scaled_options(self) -> dict[str, Any]:
        beta = self.scale * self.options.get("inverse_temperature", 1.0)
        return self.options | {"inverse_temperature": significant(beta, DIGITS)}

    @cached_property
    def identity(self) -> str:
        """What it means, however the sweep file spelled it."""
        couplings = self.mixture if self.is_dense else self.scaled_options
        digest = self.file and self.file.digest
        meaning = [self.n, couplings, self.field, self.disorder_seed, digest]
        return json.dumps(meaning, sort_keys=True)

    @property
    def size(self) -> int:
        """The bytes that it takes at most, with the oracle's lists of each site's terms."""
        if self.file:
            return 20 * len(self.file.content)
        if self.options:
            return 500 * self.n * int(self.options.get("degree", 6))
        return sum(60 * order * math.comb(self.n, order) for order in self.mixture)

    @property
    def axes(self) -> Axes:
        axes: Axes = {"instance": self.name, "n": self.n, "betas": None}
        if self.is_dense:
            betas = sorted(self.betas.items())
            axes["betas"] = " ".join(f"{order}={beta:.6g}" for order, beta in betas)
        elif not self.file:
            axes |= self.options
        if "periodic" in axes:
            axes["periodic"] = str(axes["periodic"]).lower()

        is_sk = list(self.mixture) == [2]
        return axes | {
            "scale": self.scale,
            "sk_beta": significant(math.sqrt(2) * self.mixture[2], 12) if is_sk else None,
            "field": None if self.file else self.field,
            "disorder_seed": self.disorder_seed,
        }

    @cached_property
    def sized(self) -> Model:
        """A model with the sizes of its own. No dense one is built."""
        return stand_in(self.n, self.mixture, self.field) if self.is_dense else self.built().model

    def built(self) -> Instance:
        if self.is_dense:
            return Instance(random_model(self.n, self.mixture, self.field, self.disorder_seed))
        options = self.scaled_options
        if self.file:
            with self.file.on_disk() as path:
                return load_instance(path, **options)
        options |= {"field": self.field, "disorder_seed": self.disorder_seed}
        if "lattice" in options:
            return lattice_instance(options.pop("lattice"), **options)
        return regular_instance(self.n, **options)


@dataclass(frozen=True, eq=False)
class Sampler:
    """`source` is our name for it, FILE.py:NAME, a program, or an object of Python's. `file` is that FILE.py.

    `companions` are the other files on which it depends. They do not travel, and `digest` is their hash.
    A user's sampler takes these `keywords`. If it is ours with a part replaced, `base` is our name for it.
    """

    name: str
    source: Any
    file: Attachment | None = None
    companions: tuple[Path, ...] = ()
    digest: str = ""
    base: str | None = None
    keywords: tuple[str, ...] = ()

    @classmethod
    def named(cls, name: str) -> Self:
        """One of ours."""
        return cls(name, name, base=name, keywords=tuple(parameter_names([name])))

    @classmethod
    def of(cls, name: str, source: Any, folder: Path, files: set[Path], is_set: bool) -> Self:
        """A file is run here only where its text does not tell enough, as when a keyword `is_set`."""
        if isinstance(source, Program):
            files = files | files_of_program(source)
            return cls(name, source, None, tuple(files), digest_of(files))
        if isinstance(source, str) and not names_function(source):
            return replace(cls.named(source), name=name)

        if isinstance(source, str):
            path = function_file(str(folder / source))
            files = (files | files_of_scripts([path])) - {path}
            file = Attachment.of(path)
            found = cls(name, source, file, tuple(files), digest_of(files))
            is_plain = re.search(rf"(?m)^def {found.identity}\(".encode(), file.content)
            if is_plain and not (is_set or b"with_parts" in file.content):
                return found
        else:  # its code has no hash, so its cells are never reused
            found = cls(name, source, digest=uuid.uuid4().hex)
        with found.opened(Wanted(0)) as own:
            assert isinstance(own, Variant | UserSampler)
            return replace(found, base=own.base, keywords=tuple(own.keywords))

    @contextmanager
    def opened(self, wanted: Wanted) -> Iterator[str | Variant | OwnSampler]:
        """A result must not be saved under the key of other files. But a worker may have its own copies elsewhere."""
        are_here = self.companions and all(path.is_file() for path in self.companions)
        if are_here and digest_of(self.companions) != self.digest:
            raise InputError(
                f"the files of {self.name} are not as they were when the cells were planned"
            )
        if not self.file:
            yield sampler_of(self.source, wanted)
            return
        with self.file.on_disk() as path:
            yield sampler_of(f"{path}:{self.identity}", wanted)

    def takes(self, key: str) -> bool:
        return key in self.keywords or ANY in self.keywords

    @property
    def is_ours(self) -> bool:
        return bool(self.source == self.base)

    @property
    def metric(self) -> Metric:
        return algorithm_named(self.base).metric if self.base else "tv"

    @property
    def identity(self) -> str:
        """A function counts by its own name, whatever its file is called."""
        if isinstance(self.source, Program):
            return self.source.command
        return self.source.rpartition(":")[2] if isinstance(self.source, str) else self.name


@dataclass(frozen=True, eq=False, kw_only=True)
class Cell:
    """`model_name` is the name that the sweep file gives the model. `file_alpha` is for all its cells together."""

    model: Recipe
    model_name: str | None
    sampler: Sampler
    overrides: dict[str, float | str]
    epsilon: float | None
    draws: int | None
    tune: bool
    max_work: float | None
    form: Form
    alpha: float
    file_alpha: float
    seed: int
    precision: float | None = None

    @property
    def settings(self) -> dict[str, Any]:
        """Those that are given, beside the model and the sampler."""
        asked = {"epsilon": self.epsilon, "draws": self.draws, **vars(self.form)}
        asked |= {"precision": self.precision}
        asked |= {"tune": self.tune, "max_work": self.max_work, **self.overrides}
        return {
            key: value for key, value in asked.items() if value is not None and value is not False
        }

    @property
    def base_overrides(self) -> dict[str, float | str]:
        """For our own sampler, which stands in for one with a user's part until the cell runs."""
        replaced = () if self.sampler.is_ours else OF_OUR_MEAN
        return {key: value for key, value in self.overrides.items() if key not in replaced}

    @property
    def truth_identity(self) -> str:
        """Cells that have the same one share their ground truth, whose seed comes from this alone."""
        return f"{self.model.identity} {self.alpha} {self.seed}"

    @cached_property
    def identity(self) -> str:
        """What the cell means. Its seed comes from this alone, so any change to the text changes the cell's draws."""
        settings = {
            key: value if isinstance(value, str) else float(value)
            for key, value in self.settings.items()
        }
        return json.dumps([self.truth_identity, self.sampler.identity, settings], sort_keys=True)

    def key(self, code: str) -> str:
        """The name under which it is saved. It covers the `code` and the user's files too, which its seed does not."""
        sampler = self.sampler
        files = [sampler.file and sampler.file.digest, sampler.digest]
        columns = sampler.source.columns if isinstance(sampler.source, Program) else None
        text = json.dumps([self.identity, code, sampler.name, files, columns])
        return hashlib.sha256(text.encode()).hexdigest()[:32]

    @cached_property
    def axes(self) -> Axes:
        """Its place in the grid, in the order of the table's columns. The last ones are there only if given."""
        axes = self.model.axes
        axes |= {"sampler": self.sampler.name, "epsilon": self.epsilon, "draws": self.draws}
        given = self.settings
        optional = ("precision", "chains", "burn_in", "max_work")
        axes |= {key: given[key] for key in optional if key in given}
        axes |= {key: "true" for key in ("kernel", "tune") if key in given}
        return axes | {f"set_{name}": value for name, value in self.overrides.items()}


def varying(places: Sequence[Axes]) -> list[str]:
    """The axes on which the cells differ.

    For SK alone, its beta stands for the mixture and the scale. A lattice's name gives its n.
    A setting that only follows the other axes, as the draws may follow n, is none itself.
    """
    all_sk = all(place["sk_beta"] is not None and place["instance"] is None for place in places)
    hidden = {"betas", "scale"} if all_sk else {"sk_beta"}
    if all("lattice" in place for place in places):
        hidden.add("n")
    names = dict.fromkeys(name for place in places for name in place if name not in hidden)

    def count(axes: Sequence[str]) -> int:
        return len({tuple(map(place.get, axes)) for place in places})

    axes = [name for name in names if count([name]) > 1]
    for name in reversed([name for name in axes if name in SETTINGS or name.startswith("set_")]):
        others = [axis for axis in axes if axis != name]
        if count(others) == count(axes):
            axes = others
    return axes


def name_of(place: Axes, names: Sequence[str]) -> str:
    """By the axes of these `names`, as "n=36, beta_3=0.5, sampler=glauber"."""
    words = []
    for name in names or ["sampler"]:
        value = place.get(name)
        if name == "betas" and isinstance(value, str):
            words += [f"beta_{term}" for term in value.split()]
        elif value is not None:
            words.append(pairs({name: value}))
    return ", ".join(words)
