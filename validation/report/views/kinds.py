"""What an audit shows of chains, weights, log-probabilities and kernels."""

from ...text import down
from ...verdicts.results import (
    Chains,
    Kernel,
    KernelPoint,
    LogProbabilities,
    Result,
    Series,
    Weights,
    with_error,
)
from .parts import Part, Section, Table, number


def kind_sections(result: Result) -> list[Section]:
    found: dict[str, list[Part]] = {}
    if result.chains:
        found["chains"] = _chains(result.chains)
    if result.weights:
        found["weights"] = _weights(result.weights)
    if result.log_prob:
        found["log-probabilities"] = _log_prob(result.log_prob)
    if result.kernel:
        found["distance against steps"] = _kernel(result.kernel, result.metric.upper())
    return [Section(f"{result.sampler}: {title}", parts) for title, parts in found.items()]


def _chains(chains: Chains) -> list[Part]:
    rows = [_series_row(each.name, each) for each in chains.series]
    rows.append(_series_row("the worst", chains))
    note = "All are estimates. The correlation time is the number of steps that one independent draw is worth."
    return [Table(("series", "correlation time", "effective sample size", "R-hat"), rows), note]


def _series_row(name: str, series: Series | Chains) -> tuple[str, ...]:
    size = f"{series.effective_sample_size:,.0f}"
    return name, number(series.correlation_time), size, number(series.r_hat, 4)


def _weights(weights: Weights) -> list[Part]:
    return [
        f"The effective sample size is {weights.effective_sample_size:,.0f} (Kish's estimate). "
        f"The largest weight holds {weights.largest_share:.2%} of the total, "
        f"so the tests count {1 / weights.largest_share:,.0f} draws."
    ]


def _log_prob(found: LogProbabilities) -> list[Part]:
    rows = []
    if found.kl and found.free_energy_error and found.log_z is not None:
        rows += [
            ("KL(q || p)", with_error(found.kl)),
            ("error of the free energy, for each site", with_error(found.free_energy_error)),
            ("error of its own log Z", f"{found.log_z_estimate - found.log_z:.3g}"),
        ]
    rows += [
        ("its own log Z", f"{found.log_z_estimate:.8g}"),
        ("effective sample size", f"{found.effective_sample_size:,.0f}"),
    ]
    return [Table(("quantity", "estimate"), rows)]


def _kernel(kernel: Kernel, metric: str) -> list[Part]:
    starts = dict.fromkeys(point.start for point in kernel.points)
    lengths = dict.fromkeys(point.steps for point in kernel.points)
    cells = {(point.steps, point.start): _kernel_cell(point) for point in kernel.points}
    rows = [(f"{steps:,}", *(cells[steps, start] for start in starts)) for steps in lengths]
    return [Table(("steps", *starts), rows), f"Lower bounds on {metric}, from each start."]


def _kernel_cell(point: KernelPoint) -> str:
    return f"{down(point.lower)} (rejected)" if point.rejected else down(point.lower)
