"""What `rounds` shows."""

from collections.abc import Iterator

from ....sampler.registry import ALGORITHMS
from ...commands.rounds.fits import Ensemble, ensembles
from ...commands.rounds.floor import Floor
from ...commands.rounds.records import Crossing, Exponent, Points, RoundsReport, metric_of
from ...text import counted, duration, pairs, rounded, up
from .parts import COSTS, Part, Section, View, mixture, number, table_of

INTERVALS = (
    "Each power is fitted to the upper half of its range. Its interval has the 95% error over the instances, "
    "and is stretched by as much as the power still drifts."
)
BASES = (
    "Under the budget, each step keeps within the error that the paper's proof allows it, and the steps are "
    "divided by their logarithms. Extrapolated blocks are drawn from their Gaussian law, with no instance."
)
ACCURACY = (
    "Costs are geometric means over the instances, and the accuracy is the worst one's: certified by a bound, "
    "measured by an estimate plus its error, or not shown."
)


def setting(report: RoundsReport) -> str:
    field = f", field {report.field:g}" if report.field else ""
    if list(report.betas) == [2]:
        return f"SK beta = {2**0.5 * report.betas[2]:.4g}{field}"
    return mixture(report.betas) + field


def rounds_view(report: RoundsReport) -> View:
    if report.dry_run:
        plan = f"{counted(report.cells or 0, 'cell')}, of which {report.reused:,} are saved."
        plan += f" The rest will take about {duration(report.seconds or 0)} of one core."
        return View("pspin rounds", None, [Section("Plan", [plan, *report.notes])], [])

    tuned = {name: fit for name, fit in report.exponents.items() if fit.basis == "tuned"}
    untuned = report.budget_exponents or {
        name: fit for name, fit in report.exponents.items() if name not in tuned
    }
    fits = [*untuned.items(), *report.real_exponents.items(), *tuned.items()]
    named = {"tv": f"TV {report.epsilon:g}", "w2": f"W2 {report.w2_epsilon:g}"}
    metrics = {*map(metric_of, report.points), *map(metric_of, report.frontier)}
    targets = " and ".join(named[metric] for metric in sorted(metrics))
    lead = [
        Section(f"Powers of n, for {setting(report)}, at {targets}", _powers(fits, "n")),
        Section(
            "Powers of 1 / epsilon", _powers([*report.epsilon_exponents.items()], "1 / epsilon")
        ),
        Section("The floor that TAP leaves", [*_floor_power(report)]),
        Section("Crossings", [*map(_crossing, report.crossings)]),
        Section("Notes", [*report.notes]),
    ]

    limit = f", within {report.max_work:g} times the work of glauber" if report.max_work else ""
    frontier = [point for point in report.frontier if point.mark == "tuned"]
    along_n = report.points
    if not fits:  # then they may all be among those along epsilon
        along_n = tuple(point for point in along_n if point not in report.epsilon_points)
    has_fits = bool(fits or report.epsilon_exponents)
    # Whoever tries a sampler of their own asks first how many rounds it takes.
    powers_lead = has_fits and ALGORITHMS.keys() >= {*report.rounds_bases}
    costs = [
        Section(f"Tuned samplers{limit}", _costs(frontier)),
        Section("Cost against n", _costs(along_n), detail=powers_lead),
        Section("Cost against epsilon", _costs(report.epsilon_points), detail=powers_lead),
    ]
    chosen = [
        {"sampler": each.sampler, "n": str(each.n), "parameters": pairs(each.parameters)}
        for each in frontier
    ]
    is_budgeted = any(point.mixing_rate for point in report.points)
    key = {INTERVALS: has_fits, BASES: is_budgeted, ACCURACY: True}
    sections = [
        Section("The extrapolation, over real runs", _table([*_checks(report.points)]), True),
        Section("The floor at each size (estimates)", _table([*map(_floor, report.floors)]), True),
        Section("What tuning chose", _table(chosen), True),
        Section("How to read this", [words for words, applies in key.items() if applies]),
    ]
    lead, sections = (lead, costs + sections) if powers_lead else (costs + lead, sections)
    lead, sections = ([each for each in part if each.parts] for part in (lead, sections))
    return View("pspin rounds", None, lead, sections)


def _table(rows: list[dict[str, str]]) -> list[Part]:
    return [table_of(rows)] if rows else []


def _powers(fits: list[tuple[str, Exponent]], variable: str) -> list[Part]:
    rows = []
    for name, fit in fits:
        span = "{:,} to {:,}".format(*fit.sizes)
        if variable != "n" and fit.epsilons:
            span = "{:g} to {:g}, at n = {}".format(*fit.epsilons, fit.sizes[0])
        row = {
            "sampler": name,
            "steps": fitted(fit.steps, fit.steps_interval),
            "paper": number(fit.claimed, 2),
            "rounds": fitted(fit.rounds, fit.rounds_interval),
            "depth": "-" if fit.depth is None else f"{fit.depth:z.2f}",
            "work": "-" if fit.work is None else f"{fit.work:z.2f}",
            "better fit": fit.law or "-",
            "n" if variable == "n" else "epsilon": span,
            "from": f"{fit.basis}, extrapolated" if fit.extrapolated else fit.basis or "-",
        }
        rows.append(row)

    # Where a sampler has several fits, the first reaches furthest.
    doubts = [
        _doubt(name, fit, variable)
        for name, fit in dict(fits[::-1]).items()
        if fit.law == "undecided"
    ]
    return [*_table(rows), *doubts[::-1]]


def fitted(value: float, interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{value:z.2f} [{low:z.2f}, {high:z.2f}]"


def _doubt(name: str, fit: Exponent, variable: str) -> str:
    low, high = fit.rounds_interval
    if low <= 0 <= high:
        remedy = f"that takes a wider range of {variable}, or more instances"
        return f"The power for {name} is too uncertain to tell a law; {remedy}."
    remedy = "the two fits stay too close at any size, so it would take more instances"
    if fit.deciding:
        remedy = f"the two fits part at {variable} = {number(int(float(rounded(fit.deciding, 2))))}"
    return f"The rounds of {name} cannot tell a power of {variable} from a polylogarithm; {remedy}."


def _floor_power(report: RoundsReport) -> Iterator[str]:
    if fit := report.floor_power:
        yield (
            f"TAP's mean square error a site has the power {fitted(fit.power, fit.interval)} of n, "
            f"from n = {fit.sizes[0]} to {fit.sizes[1]}."
        )
    if known := [floor for floor in report.floors if floor.high and floor.instances]:
        yield f"The W2 that it leaves is probably below {up(known[-1].high or 0, 2)} at n = {known[-1].n}."


def _floor(floor: Floor) -> dict[str, str]:
    error = f" +- {floor.mean_square_error:.1g}" if floor.mean_square_error else ""
    return {
        "n": str(floor.n),
        "instances": number(floor.instances),
        "scale of the betas": "-" if floor.instances else f"{floor.scale:g}",
        "mean square error": number(floor.mean_square, 2) + error,
        "rms error": number(floor.tap_rms_error, 2),
        "W2, from below": number(floor.low, 2),
        "W2, from above": number(floor.high, 2),
    }


def _costs(points: Points) -> list[Part]:
    rows = []
    for name, own in ensembles(points).items():
        for each in own:
            counts = {"block": "block_size"} | {cost: f"cost.{cost}" for cost in COSTS}
            typical = {title: each.typical(path) for title, path in counts.items()}
            row = {"sampler": name, "n": f"{each.first.n:,}", "epsilon": f"{each.first.epsilon:g}"}
            row |= {"instances": str(len(each.points))}
            row |= {title: number(value and round(value)) for title, value in typical.items()}
            row |= {"mean rounds": number(each.typical("mean_rounds"))}
            rows.append(row | {"accuracy": _accuracy(each)})
    return _table(rows)


def _accuracy(ensemble: Ensemble) -> str:
    if ensemble.first.extrapolated:
        return "extrapolated"
    status = ensemble.status
    worst = [point for point in ensemble.points if point.status == status]
    known = max(
        (point.accuracy for point in worst),
        key=lambda each: each.upper or (each.estimate or 0) + (each.error or 0),
    )
    if known.upper is not None:
        return f"{status}: at most {up(known.upper, 2)}"
    if known.estimate is None or known.error is None:
        return status
    if known.estimate <= known.error:
        reach = "may be up to" if status == "not shown" else "probably below"
        return f"{status}: {reach} {up(known.estimate + known.error, 2)}"
    return f"{status}: {known.estimate:.2g} +- {known.error:.2g}"


def _checks(points: Points) -> Iterator[dict[str, str]]:
    """Each figure that would have been extrapolated, as a multiple of the real run's."""
    for name, own in ensembles(points).items():
        for each in own:
            if not each.values("predicted.block_size"):
                continue
            row = {"sampler": name, "n": str(each.first.n)}
            for path in ("block_size", "cost.steps", "cost.rounds", "cost.depth", "cost.work"):
                ratio = (each.typical(f"predicted.{path}") or 0) / (each.typical(path) or 1)
                row[path.removeprefix("cost.").replace("_", " ")] = f"{ratio:.2f}"
            counted_error = sum(each.values("counted_step_error"))
            share = counted_error / sum(each.values("step_budget")) if counted_error else None
            yield row | {"real step error / budget": number(share, 2)}


def _crossing(crossing: Crossing) -> str:
    price = f"{rounded(crossing.work_ratio, 2)} times the work"
    if crossing.extrapolated:
        price += " (extrapolated)"
    if crossing.basis == "budget":
        price += ", untuned and under the paper's budget"

    behind = f"{rounded(crossing.rounds_ratio, 2)} times the rounds"
    if crossing.where == "undecided":
        return (
            f"At n = {crossing.n:,} ising-block takes {behind} of {crossing.rival}, and {price}. "
            "One size cannot tell whether it overtakes."
        )
    if crossing.where == "never":
        return f"ising-block has not overtaken {crossing.rival} by n = {crossing.n:,}: it takes {behind} and {price}."
    since = f"from about n = {rounded(crossing.n, 2)}"
    if crossing.where == "below":
        since = f"already at n = {crossing.n}"
    return f"ising-block takes fewer rounds than {crossing.rival} {since}, for {price}."
