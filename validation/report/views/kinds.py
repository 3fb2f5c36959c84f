"""What an audit shows of chains, weights, log-probabilities and kernels."""

from validation.report.views.parts import Section, Table, number
from validation.text import down
from validation.verdicts.results import Chains, Kernel, LogProbabilities, Result, Series, with_error


def kind_sections(result: Result) -> list[Section]:
    found: dict[str, list[str | Table]] = {}
    if result.chains:
        found["chains"] = _chains(result.chains)
    if weights := result.weights:
        found["weights"] = [
            f"The effective sample size is {weights.effective_sample_size:,.0f} (Kish's estimate). The "
            "largest weight holds "
            f"{weights.largest_share:.2%} of the total, so the tests count {1 / weights.largest_share:,.0f} draws."
        ]
    if result.log_prob:
        found["log-probabilities"] = _log_prob(result.log_prob)
    if result.kernel:
        found["distance against steps"] = _kernel(result.kernel, result.metric.upper())
    return [Section(f"{result.sampler}: {title}", parts) for title, parts in found.items()]


def _chains(chains: Chains) -> list[str | Table]:
    named: list[tuple[str, Series | Chains]] = [
        *((each.name, each) for each in chains.series),
        ("the worst", chains),
    ]
    rows: list[tuple[str, ...]] = [
        (
            name,
            number(each.correlation_time),
            f"{each.effective_sample_size:,.0f}",
            number(each.r_hat, 4),
        )
        for name, each in named
    ]
    note = "All are estimates. The correlation time is the number of steps that one independent draw is worth."
    return [Table(("series", "correlation time", "effective sample size", "R-hat"), rows), note]


def _log_prob(found: LogProbabilities) -> list[str | Table]:
    rows: list[tuple[str, ...]] = []
    if found.kl and found.free_energy_error and found.log_z is not None:
        rows += [
            ("KL(q || p)", with_error(found.kl)),
            ("error of the free energy, for each site", with_error(found.free_energy_error)),
        ]
        rows.append(("error of its own log Z", f"{found.log_z_estimate - found.log_z:.3g}"))
    rows += [
        ("its own log Z", f"{found.log_z_estimate:.8g}"),
        ("effective sample size", f"{found.effective_sample_size:,.0f}"),
    ]
    return [Table(("quantity", "estimate"), rows)]


def _kernel(kernel: Kernel, metric: str) -> list[str | Table]:
    starts = list(dict.fromkeys(point.start for point in kernel.points))
    cells = {}
    for point in kernel.points:
        cells[point.steps, point.start] = down(point.lower) + " (rejected)" * point.rejected
    rows: list[tuple[str, ...]] = [
        (f"{steps:,}", *(cells[steps, start] for start in starts))
        for steps in dict.fromkeys(steps for steps, _ in cells)
    ]
    return [Table(("steps", *starts), rows), f"Lower bounds on {metric}, from each start."]
