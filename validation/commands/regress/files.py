"""The cases of a suite file, which is written as a sweep file is. Each cell is a case, and is always run afresh."""

from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

from ....sampler.algorithm import Metric
from ....sampler.runtime.limits import InputError
from ...samplers import algorithm_named
from ...text import pairs
from ...verdicts.results import Result
from ..sweep.grid import read_cells
from ..sweep.records import Cell, Graph
from ..sweep.worker import judged_once
from .figures import figures_of
from .records import Measured

# These figures are kept even where the parameters were chosen at random.
STEADY = ("instance", "verdict", "mean of H", "estimate", "distance")


@dataclass(frozen=True, eq=False)
class FileCase:
    """Unless it `explains`, a user's sampler that fails gets no diagnosis."""

    name: str
    cell: Cell
    explains: bool = True

    @property
    def sampler(self) -> str:
        return self.cell.sampler_name

    @property
    def metric(self) -> Metric:
        return algorithm_named(self.cell.sampler).metric if self.cell.is_ours else "tv"

    def measured(self, alpha: float, seed: int) -> Measured:
        """Half of `alpha` goes to the verdict and its interval, and half to the mean of H."""
        cell = replace(self.cell, alpha=alpha / 2, seed=self.cell.seed + seed)
        model, result = judged_once(cell, self.explains)
        figures = figures_of(model, result, alpha / 2)
        if _follows_the_seed(cell, result):
            figures = {name: value for name, value in figures.items() if name in STEADY}
        return Measured(figures, _notes(result))


class Suite(NamedTuple):
    """`alpha` is for all the cases together."""

    cases: list[FileCase]
    alpha: float


def _follows_the_seed(cell: Cell, result: Result) -> bool:
    """A search by draws picks among near ties by chance, and coupled chains meet at random times."""
    if result.certificate and result.certificate.used:
        return result.certificate.method.startswith("coupling")
    return cell.tune


def _notes(result: Result) -> tuple[str, ...]:
    if result.verdict == "inconclusive":
        return (f"It is inconclusive, so only its other figures guard it. {result.reasons[0]}",)
    if result.causes:
        return tuple(f"Likely cause: {cause}" for cause in result.diagnosis)
    if result.seen:
        return result.seen
    return result.reasons[:1] if result.verdict == "fail" else ()


def cases_in(path: Path, explains: bool = True) -> Suite:
    cells = read_cells(path)
    names = _names(cells)
    for name, count in Counter(names).items():
        if count > 1:
            raise InputError(
                f"{path}: two cases would both be called {name!r}; give one of them another name"
            )
    cases = [FileCase(name, cell, explains) for name, cell in zip(names, cells, strict=True)]
    return Suite(cases, cells[0].suite_alpha)


def _names(cells: list[Cell]) -> list[str]:
    """A name has the run's settings only where two cases differ in nothing else."""
    plain = [f"{_model_name(cell)}/{cell.sampler_name}" for cell in cells]
    times = Counter(plain)
    return [
        name if times[name] == 1 else f"{name} {_settings(cell)}"
        for name, cell in zip(plain, cells, strict=True)
    ]


def _model_name(cell: Cell) -> str:
    """It depends on the model alone, so that adding models to a suite renames no case."""
    if cell.model_name:
        return cell.model_name
    if cell.instance:
        name = cell.instance.name
        return name if cell.scale == 1 else f"{name},scale={cell.scale:g}"

    if cell.graph:
        beta = cell.inverse_temperature
        words = [_graph_name(cell.graph, cell.n), cell.graph.couplings, f"beta={beta:.6g}"]
    else:
        words = [f"n={cell.n}"]
        words += [f"beta_{order}={beta:.6g}" for order, beta in cell.mixture.items()]
    if cell.field:
        words.append(f"field={cell.field:.12g}")
    if cell.disorder_seed:
        words.append(f"disorder_seed={cell.disorder_seed:.12g}")
    return ",".join(words)


def _graph_name(graph: Graph, n: int) -> str:
    if not graph.lattice:
        return f"n={n},degree={graph.degree},order={graph.order}"
    return f"{graph.lattice},periodic" if graph.periodic else graph.lattice


def _settings(cell: Cell) -> str:
    settings = {"epsilon": cell.epsilon, "draws": cell.draws, **vars(cell.form), "tune": cell.tune}
    settings |= {"max_work": cell.max_work, **cell.overrides}
    given = {
        name: value for name, value in settings.items() if value is not None and value is not False
    }
    return pairs(given)
