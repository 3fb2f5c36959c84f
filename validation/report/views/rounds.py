"""What `rounds` shows."""

from collections.abc import Sequence

from ...commands.rounds.fits import typical
from ...commands.rounds.records import (
    Crossing,
    Exponent,
    Floor,
    FrontierPoint,
    Point,
    RoundsReport,
    SweepCount,
)
from ...text import pairs
from .parts import (
    COSTS,
    Part,
    Section,
    Table,
    View,
    mixture,
    number,
    two_digits,
)

LOGARITHMS = "Logarithmic factors are taken out of the steps, and out of nothing else."


def rounds_view(report: RoundsReport) -> View:
    lead = [*_tuned(report), _exponents_and_crossings(report)]
    sections = []
    if report.budget_exponents:
        key = f"Not tuned: each step keeps within the error that the paper's proof allows it, at c = 3. {LOGARITHMS}"
        table = _exponents(report.budget_exponents)
        sections.append(Section("Exponents under the paper's budget", [table, key]))
    if report.points:
        sections += _under_the_budget(report)
    return View("pspin rounds", None, lead, sections)


def _setting(report: RoundsReport) -> str:
    return f"for {mixture(report.betas)}, at TV {report.epsilon:g} and W2 {report.w2_epsilon:g}"


def _tuned(report: RoundsReport) -> list[Section]:
    marked = [point for point in report.frontier if point.mark]
    if not marked:
        return []

    header = ("n", "sampler", "parameters", "error", "by", "rounds", "depth", "work")
    table = Table(header, [_frontier_row(point) for point in marked])
    limit = f", within {report.max_work:g} times the work of glauber" if report.max_work else ""
    key = (
        f"Every sampler had the same search, {_setting(report)}{limit}. By a certificate or an interval the error is "
        "an upper bound, and otherwise an estimate with its range, on fresh draws."
    )

    tuned = [point for point in marked if point.mark == "tuned"]
    rows = [(str(point.n), point.sampler, pairs(point.parameters)) for point in tuned]
    chosen = Table(("n", "sampler", "parameters"), rows)
    return [
        Section("Tuned samplers", [table, key]),
        Section("What was chosen", [chosen], detail=True),
    ]


def _frontier_row(point: FrontierPoint) -> tuple[str, ...]:
    low, high = point.error_range
    rounds = number(point.cost.rounds)
    if point.mean_rounds:
        rounds += f" (mean {point.mean_rounds:.3g})"
    return (
        str(point.n),
        point.sampler,
        point.mark,
        f"{point.metric.upper()} {point.error:.2g} [{low:.2g}, {high:.2g}]",
        point.yardstick,
        rounds,
        number(point.cost.depth),
        number(point.cost.work),
    )


def _exponents_and_crossings(report: RoundsReport) -> Section:
    parts: list[Part] = []
    if report.exponents:
        key = (
            f"Powers of n, estimated with 95% intervals, {_setting(report)}. {_logarithms(report)}"
        )
        parts += [_exponents(report.exponents), key]
    parts += map(_crossing, report.crossings)
    parts += report.notes
    return Section("Exponents and crossings", parts)


def _logarithms(report: RoundsReport) -> str:
    any_tuned = any(point.mark == "tuned" for point in report.frontier)
    are_of_the_budget = bool(report.points) and not report.budget_exponents
    if any_tuned and not are_of_the_budget:
        return (
            "The tuned rows have no logarithm taken out. Any others are under the paper's budget."
        )
    return LOGARITHMS


def _exponents(fits: dict[str, Exponent]) -> Table:
    header = ("sampler", "steps", "paper", "rounds", "depth", "work", "n", "from")
    rows = [_exponent_row(name, fit) for name, fit in fits.items()]
    return Table(header, rows).without_empty_columns()


def _exponent_row(name: str, fit: Exponent) -> tuple[str, ...]:
    smallest, largest = fit.sizes
    return (
        name,
        _fitted(fit.steps, fit.steps_interval),
        number(fit.claimed),
        _fitted(fit.rounds, fit.rounds_interval),
        f"{fit.depth:.2f}",
        f"{fit.work:.2f}",
        f"{smallest} to {largest}",
        fit.basis or "-",
    )


def _fitted(value: float, interval: tuple[float, float]) -> str:
    low, high = interval
    return f"{value:.3f} [{low:.3f}, {high:.3f}]"


def _crossing(crossing: Crossing) -> str:
    price = f"{two_digits(crossing.work_ratio)} times the work"
    if crossing.extrapolated:
        price += " (extrapolated)"
    if crossing.basis == "budget":
        price += ", untuned and under the paper's budget"

    if crossing.where == "never":
        return (
            f"ising-block never overtakes {crossing.rival}: at n = {crossing.n} "
            f"it takes {crossing.rounds_ratio:.2g} times the rounds and {price}."
        )
    n = int(float(f"{crossing.n:.2g}")) if crossing.where == "within" else crossing.n
    since = "already at" if crossing.where == "below" else "from about"
    return f"ising-block takes fewer rounds than {crossing.rival} {since} n = {n}, for {price}."


def _under_the_budget(report: RoundsReport) -> list[Section]:
    against_n: list[Part] = [_costs(report.points, "n"), "Geometric means over the instances."]
    against_epsilon = _costs(report.epsilon_points, "epsilon")
    n = report.epsilon_points[0].n
    floors = _floors(report.floors)
    return [
        Section("Cost against n, under the paper's budget", against_n),
        Section(f"Cost against epsilon, at n = {n}", [against_epsilon], detail=True),
        Section("Sweeps against the time grid", [_sweeps(report.sweep_counts)], detail=True),
        Section("The floor that TAP leaves in W2 (estimates)", [floors], detail=True),
    ]


def _costs(points: Sequence[Point], axis: str) -> Table:
    rows = []
    for name in dict.fromkeys(point.sampler for point in points):
        own = [point for point in points if point.sampler == name]
        costs = {cost: typical(points, name, cost, axis) for cost in COSTS}
        for place in costs["steps"]:
            here = [point for point in own if getattr(point, axis) == place]
            counts = [number(round(costs[cost][place])) for cost in COSTS]
            basis = "extrapolated mixing" if here[0].extrapolated else "real instances"
            rows.append((name, f"{place:g}", _block_sizes(here), *counts, basis))
    return Table(("sampler", axis, "block sizes", *COSTS, "from"), rows)


def _block_sizes(instances: Sequence[Point]) -> str:
    """Under a budget for each step, every instance has a size of its own."""
    shown = instances if instances[0].step_budget else instances[:1]
    return "/".join(str(point.block_size or "-") for point in shown)


def _sweeps(counts: Sequence[SweepCount]) -> Table:
    rows = [
        (count.sampler, f"{count.horizon:g}", str(count.time_points), f"{count.sweeps:.1f}")
        for count in counts
    ]
    return Table(("sampler", "horizon", "K", "sweeps"), rows)


def _floors(floors: Sequence[Floor]) -> Table:
    rows = []
    for floor in floors:
        errors = [number(each, 2) for each in (floor.low, floor.high, floor.tap_rms_error)]
        rows.append((str(floor.n), f"{floor.scale:g}", *errors))
    return Table(("n", "scale of the betas", "at least", "at most", "rms error of the mean"), rows)
