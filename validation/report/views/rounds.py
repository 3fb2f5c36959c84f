"""What `rounds` shows."""

from collections.abc import Sequence

from ...commands.rounds.fits import typical
from ...commands.rounds.records import Crossing, Exponent, Point, RoundsReport
from ...text import pairs, rounded
from .parts import COSTS, Part, Section, Table, View, mixture, number


def rounds_view(report: RoundsReport) -> View:
    setting = f"for {mixture(report.betas)}, at TV {report.epsilon:g} and W2 {report.w2_epsilon:g}"
    powers = f"Powers of n, estimated with 95% intervals, {setting}."
    fits: list[Part] = [_exponents(report.exponents), powers] if report.exponents else []
    fits += [*map(_crossing, report.crossings), *report.notes]
    lead = [*_tuned(report, setting), Section("Exponents and crossings", fits)]

    sections = []
    if report.budget_exponents:
        key = (
            f"{powers} Not tuned: each step keeps within the error that the paper's proof allows it, at c = 3. "
            "Logarithmic factors are taken out of these steps, and out of nothing else."
        )
        table = _exponents(report.budget_exponents)
        sections.append(Section("Exponents under the paper's budget", [table, key]))
    if report.points:
        sections += _under_the_budget(report)
    return View("pspin rounds", None, lead, sections)


def _tuned(report: RoundsReport, setting: str) -> list[Section]:
    rows = []
    chosen = []
    for point in report.frontier:
        if point.mark == "tuned":
            low, high = point.error_range
            error = f"{point.metric.upper()} {point.error:.2g} [{low:.2g}, {high:.2g}]"
            _, rounds, depth, work = (number(getattr(point.cost, cost)) for cost in COSTS)
            if point.mean_rounds:
                rounds += f" (mean {point.mean_rounds:.3g})"
            rows.append((str(point.n), point.sampler, error, point.yardstick, rounds, depth, work))
            chosen.append((str(point.n), point.sampler, pairs(point.parameters)))
    if not rows:
        return []

    limit = f", within {report.max_work:g} times the work of glauber" if report.max_work else ""
    key = (
        f"Every sampler had the same search, {setting}{limit}. By a certificate or an interval the error is "
        "an upper bound, and otherwise an estimate with its range, on fresh draws."
    )
    header = ("n", "sampler", "error", "by", "rounds", "depth", "work")
    return [
        Section("Tuned samplers", [Table(header, rows), key]),
        Section("What was chosen", [Table(("n", "sampler", "parameters"), chosen)], detail=True),
    ]


def _exponents(fits: dict[str, Exponent]) -> Table:
    def fitted(value: float, low: float, high: float) -> str:
        return f"{value:.3f} [{low:.3f}, {high:.3f}]"

    rows = []
    for name, fit in fits.items():
        steps = fitted(fit.steps, *fit.steps_interval)
        rounds = fitted(fit.rounds, *fit.rounds_interval)
        others = f"{fit.depth:.2f}", f"{fit.work:.2f}", " to ".join(map(str, fit.sizes))
        rows.append((name, steps, number(fit.claimed), rounds, *others, fit.basis or "-"))
    header = ("sampler", "steps", "paper", "rounds", "depth", "work", "n", "from")
    return Table(header, rows).without_empty_columns()


def _crossing(crossing: Crossing) -> str:
    price = f"{rounded(crossing.work_ratio, 2)} times the work"
    if crossing.extrapolated:
        price += " (extrapolated)"
    if crossing.basis == "budget":
        price += ", untuned and under the paper's budget"

    if crossing.where == "never":
        return (
            f"ising-block never overtakes {crossing.rival}: at n = {crossing.n} "
            f"it takes {crossing.rounds_ratio:.2g} times the rounds and {price}."
        )
    since = f"from about n = {rounded(crossing.n, 2)}"
    if crossing.where == "below":
        since = f"already at n = {crossing.n}"
    return f"ising-block takes fewer rounds than {crossing.rival} {since}, for {price}."


def _under_the_budget(report: RoundsReport) -> list[Section]:
    sweeps = [
        (count.sampler, f"{count.horizon:g}", str(count.time_points), f"{count.sweeps:.1f}")
        for count in report.sweep_counts
    ]
    floors = []
    for floor in report.floors:
        errors = [number(each, 2) for each in (floor.low, floor.high, floor.tap_rms_error)]
        floors.append((str(floor.n), f"{floor.scale:g}", *errors))
    floor_header = ("n", "scale of the betas", "at least", "at most", "rms error of the mean")

    against_n: list[Part] = [_costs(report.points, "n"), "Geometric means over the instances."]
    details = {
        f"Cost against epsilon, at n = {report.epsilon_points[0].n}": _costs(
            report.epsilon_points, "epsilon"
        ),
        "Sweeps against the time grid": Table(("sampler", "horizon", "K", "sweeps"), sweeps),
        "The floor that TAP leaves in W2 (estimates)": Table(floor_header, floors),
    }
    return [
        Section("Cost against n, under the paper's budget", against_n),
        *(Section(title, [table], detail=True) for title, table in details.items()),
    ]


def _costs(points: Sequence[Point], axis: str) -> Table:
    rows = []
    for name in dict.fromkeys(point.sampler for point in points):
        costs = [typical(points, name, cost, axis) for cost in COSTS]
        for place in costs[0]:
            here = [each for each in points if (each.sampler, getattr(each, axis)) == (name, place)]
            sizes = "/".join(dict.fromkeys(str(point.block_size or "-") for point in here))
            counts = [number(round(cost[place])) for cost in costs]
            basis = "extrapolated mixing" if here[0].extrapolated else "real instances"
            rows.append((name, f"{place:g}", sizes, *counts, basis))
    return Table(("sampler", axis, "block sizes", *COSTS, "from"), rows)
