"""What `rounds` and `claims` show."""

from collections.abc import Sequence

from validation.commands.claims.records import ClaimsReport
from validation.commands.rounds.fits import typical
from validation.commands.rounds.records import Crossing, Exponent, Point, RoundsReport
from validation.report.views.parts import Section, Table, View, mixture, model_sections, number
from validation.text import pairs

COSTS = ("steps", "rounds", "depth", "work")


def claims_view(report: ClaimsReport) -> View:
    rows: list[tuple[str, ...]] = [
        (
            c.name,
            c.verdict,
            number(c.measured, 4),
            number(c.bound, 4),
            c.kind or "-",
            number(c.constant),
            c.statement,
        )
        for c in report.claims
    ]
    table = Table(
        ("claim", "verdict", "measured", "bound", "kind", "constant", "the paper's statement"), rows
    )
    key = (
        "A constant is one that the paper leaves open. Measured: that constant decides the statement, so nothing here "
        "could refute it. Not applicable: a hypothesis does not hold here."
    )
    notes: list[str | Table] = [
        f"{c.name}: {c.note}" + (f" Measured on: {c.scope}." if c.scope else "")
        for c in report.claims
    ]
    return View(
        "pspin claims",
        report.verdict,
        [Section("Claims", [table, key])],
        [Section("Notes", notes), *model_sections(report.model)],
    )


def rounds_view(report: RoundsReport) -> View:
    setting = f"for {mixture(report.betas)}, at TV {report.epsilon:g} and W2 {report.w2_epsilon:g}"
    divided = "Logarithmic factors are taken out of the steps, and out of nothing else."
    tuned = any(point.mark == "tuned" for point in report.frontier) and (
        report.budget_exponents or not report.points
    )
    how = (
        "The tuned rows have no logarithm taken out. Any others are under the paper's budget."
        if tuned
        else divided
    )
    parts: list[str | Table] = [*map(_crossing, report.crossings), *report.notes]
    if report.exponents:
        parts[:0] = [
            _exponents(report.exponents),
            f"Powers of n, estimated with 95% intervals, {setting}. {how}",
        ]
    lead = [*_frontier(report, setting), Section("Exponents and crossings", parts)]
    sections = []
    if report.budget_exponents:
        key = f"Not tuned: each step keeps within the error that the paper's proof allows it, at c = 3. {divided}"
        sections.append(
            Section(
                "Exponents under the paper's budget", [_exponents(report.budget_exponents), key]
            )
        )
    return View(
        "pspin rounds", None, lead, sections + (_under_the_budget(report) if report.points else [])
    )


def _exponents(fits: dict[str, Exponent]) -> Table:
    rows: list[tuple[str, ...]] = [
        (
            name,
            _fitted(fit.steps, fit.steps_interval),
            number(fit.claimed),
            _fitted(fit.rounds, fit.rounds_interval),
            f"{fit.depth:.2f}",
            f"{fit.work:.2f}",
            f"{fit.sizes[0]} to {fit.sizes[1]}",
            fit.basis or "-",
        )
        for name, fit in fits.items()
    ]
    return Table(
        ("sampler", "steps", "paper", "rounds", "depth", "work", "n", "from"), rows
    ).without_empty_columns()


def _under_the_budget(report: RoundsReport) -> list[Section]:
    counts: list[tuple[str, ...]] = [
        (c.sampler, f"{c.horizon:g}", str(c.time_points), f"{c.sweeps:.1f}")
        for c in report.sweep_counts
    ]
    floors: list[tuple[str, ...]] = [
        (str(f.n), f"{f.scale:g}", *(number(v, 2) for v in (f.low, f.high, f.tap_rms_error)))
        for f in report.floors
    ]
    return [
        Section(
            "Cost against n, under the paper's budget",
            [_costs(report.points, "n"), "Geometric means over the instances."],
        ),
        Section(
            f"Cost against epsilon, at n = {report.epsilon_points[0].n}",
            [_costs(report.epsilon_points, "epsilon")],
            detail=True,
        ),
        Section(
            "Sweeps against the time grid",
            [Table(("sampler", "horizon", "K", "sweeps"), counts)],
            detail=True,
        ),
        Section(
            "The floor that TAP leaves in W2 (estimates)",
            [
                Table(
                    ("n", "scale of the betas", "at least", "at most", "rms error of the mean"),
                    floors,
                )
            ],
            detail=True,
        ),
    ]


def _frontier(report: RoundsReport, setting: str) -> list[Section]:
    rows: list[tuple[str, ...]] = [
        (
            str(point.n),
            point.sampler,
            point.mark,
            f"{point.metric.upper()} {point.error:.2g} [{point.error_range[0]:.2g}, {point.error_range[1]:.2g}]",
            point.yardstick,
            number(point.cost.rounds)
            + f" (mean {point.mean_rounds or 0:.3g})" * bool(point.mean_rounds),
            number(point.cost.depth),
            number(point.cost.work),
        )
        for point in report.frontier
        if point.mark
    ]
    limit = f", within {report.max_work:g} times the work of glauber" if report.max_work else ""
    key = (
        f"Every sampler had the same search, {setting}{limit}. By a certificate or an interval the error is an upper "
        "bound, and otherwise an estimate with its range, on fresh draws."
    )
    table = Table(("n", "sampler", "parameters", "error", "by", "rounds", "depth", "work"), rows)
    chosen = Table(
        ("n", "sampler", "parameters"),
        [(str(p.n), p.sampler, pairs(p.parameters)) for p in report.frontier if p.mark == "tuned"],
    )
    return (
        [Section("Tuned samplers", [table, key]), Section("What was chosen", [chosen], detail=True)]
        if rows
        else []
    )


def _fitted(value: float, interval: tuple[float, float]) -> str:
    return f"{value:.3f} [{interval[0]:.3f}, {interval[1]:.3f}]"


def _crossing(crossing: Crossing) -> str:
    price = f"{float(f'{crossing.work_ratio:.2g}'):g} times the work"
    mark = " (extrapolated)" * crossing.extrapolated
    if crossing.basis == "budget":
        mark += ", untuned and under the paper's budget"
    if crossing.where == "never":
        return (
            f"ising-block never overtakes {crossing.rival}: at n = {crossing.n} "
            f"it takes {crossing.rounds_ratio:.2g} times the rounds and {price}{mark}."
        )
    n = int(float(f"{crossing.n:.2g}")) if crossing.where == "within" else crossing.n
    since = "already at" if crossing.where == "below" else "from about"
    return (
        f"ising-block takes fewer rounds than {crossing.rival} {since} n = {n}, for {price}{mark}."
    )


def _costs(points: Sequence[Point], axis: str) -> Table:
    rows: list[tuple[str, ...]] = []
    for name in dict.fromkeys(point.sampler for point in points):
        costs = [typical(points, name, cost, axis) for cost in COSTS]
        for place in costs[0]:
            here = [
                point for point in points if point.sampler == name and getattr(point, axis) == place
            ]
            blocks = (
                "/".join(str(point.block_size or "-") for point in here)
                if here[0].step_budget
                else str(here[0].block_size or "-")
            )
            basis = "extrapolated mixing" if here[0].extrapolated else "real instances"
            rows.append(
                (name, f"{place:g}", blocks, *(number(round(cost[place])) for cost in costs), basis)
            )
    return Table(("sampler", axis, "block sizes", *COSTS, "from"), rows)
