"""What `rounds` and `claims` show."""

from collections.abc import Sequence

from validation.commands.claims.records import ClaimsReport
from validation.commands.rounds.fits import typical
from validation.commands.rounds.records import Crossing, Point, RoundsReport
from validation.report.views.parts import Section, Table, View, mixture, model_section, number

COSTS = ("steps", "rounds", "depth", "work")


def claims_view(report: ClaimsReport) -> View:
    rows: list[tuple[str, ...]] = [
        (c.name, c.verdict, number(c.measured, 4), number(c.bound, 4), c.kind or "-", number(c.constant), c.statement)
        for c in report.claims
    ]
    table = Table(("claim", "verdict", "measured", "bound", "kind", "constant", "the paper's statement"), rows)
    key = (
        "A constant is one that the paper leaves open. Measured: that constant decides the statement, so nothing here "
        "could refute it. Not applicable: a hypothesis does not hold here."
    )
    notes: list[str | Table] = [
        f"{c.name}: {c.note}" + (f" Measured on: {c.scope}." if c.scope else "") for c in report.claims
    ]
    return View(
        "pspin claims",
        report.verdict,
        [Section("Claims", [table, key])],
        [Section("Notes", notes), model_section(report.model)],
    )


def rounds_view(report: RoundsReport) -> View:
    rows: list[tuple[str, ...]] = [
        (
            name,
            _fitted(fit.steps, fit.steps_interval),
            number(fit.claimed),
            _fitted(fit.rounds, fit.rounds_interval),
            f"{fit.depth:.2f}",
            f"{fit.work:.2f}",
            f"{fit.sizes[0]} to {fit.sizes[1]}",
        )
        for name, fit in report.exponents.items()
    ]
    key = (
        f"Powers of n, estimated with 95% intervals, for {mixture(report.betas)}, at TV {report.epsilon:g} and W2 "
        f"{report.w2_epsilon:g}. Logarithmic factors are taken out of the steps, and out of nothing else."
    )
    table = Table(("sampler", "steps", "paper", "rounds", "depth", "work", "n"), rows)
    counts: list[tuple[str, ...]] = [
        (c.sampler, f"{c.horizon:g}", str(c.time_points), f"{c.sweeps:.1f}") for c in report.sweep_counts
    ]
    floors: list[tuple[str, ...]] = [
        (str(f.n), f"{f.scale:g}", *(number(v, 2) for v in (f.low, f.high, f.tap_rms_error))) for f in report.floors
    ]
    sections = [
        Section("Cost against n", [_costs(report.points, "n"), "Geometric means over the instances."]),
        Section(
            f"Cost against epsilon, at n = {report.epsilon_points[0].n}",
            [_costs(report.epsilon_points, "epsilon")],
            detail=True,
        ),
        Section("Sweeps against the time grid", [Table(("sampler", "horizon", "K", "sweeps"), counts)], detail=True),
        Section(
            "The floor that TAP leaves in W2 (estimates)",
            [Table(("n", "scale of the betas", "at least", "at most", "rms error of the mean"), floors)],
            detail=True,
        ),
    ]
    return View(
        "pspin rounds",
        None,
        [Section("Exponents", [table, key, *map(_crossing, report.crossings), *report.notes]), *_frontier(report)],
        sections,
    )


def _frontier(report: RoundsReport) -> list[Section]:
    rows: list[tuple[str, ...]] = [
        (
            point.sampler,
            point.mark,
            f"{point.metric.upper()} {point.epsilon:g}",
            f"{point.error:.2g} [{point.error_range[0]:.2g}, {point.error_range[1]:.2g}]",
            number(point.cost.rounds) + f" (mean {point.mean_rounds or 0:.3g})" * bool(point.mean_rounds),
            number(point.cost.depth),
            number(point.cost.work),
        )
        for point in report.frontier
        if point.mark
    ]
    key = (
        "Every sampler had the same search. The error is the distance that its error in the effective temperature "
        "stands for, with one standard error each way: an estimate, blind to errors of other kinds."
    )
    table = Table(("sampler", "parameters", "target", "error", "rounds", "depth", "work"), rows)
    return [Section(f"Default and tuned, at n = {report.frontier[0].n}", [table, key])] if rows else []


def _fitted(value: float, interval: tuple[float, float]) -> str:
    return f"{value:.3f} [{interval[0]:.3f}, {interval[1]:.3f}]"


def _crossing(crossing: Crossing) -> str:
    price, mark = f"{float(f'{crossing.work_ratio:.2g}'):g} times the work", " (extrapolated)" * crossing.extrapolated
    if crossing.where == "never":
        return (
            f"ising-block never overtakes {crossing.rival}: at n = {crossing.n} "
            f"it takes {crossing.rounds_ratio:.2g} times the rounds and {price}{mark}."
        )
    n = int(float(f"{crossing.n:.2g}")) if crossing.where == "within" else crossing.n
    since = "already at" if crossing.where == "below" else "from about"
    return f"ising-block takes fewer rounds than {crossing.rival} {since} n = {n}, for {price}{mark}."


def _costs(points: Sequence[Point], axis: str) -> Table:
    rows: list[tuple[str, ...]] = []
    for name in dict.fromkeys(point.sampler for point in points):
        costs = [typical(points, name, cost, axis) for cost in COSTS]
        for place in costs[0]:
            here = [point for point in points if point.sampler == name and getattr(point, axis) == place]
            blocks = (
                "/".join(str(point.block_size or "-") for point in here)
                if here[0].step_budget
                else str(here[0].block_size or "-")
            )
            basis = "extrapolated mixing" if here[0].extrapolated else "real instances"
            rows.append((name, f"{place:g}", blocks, *(number(round(cost[place])) for cost in costs), basis))
    return Table(("sampler", axis, "block sizes", *COSTS, "from"), rows)
