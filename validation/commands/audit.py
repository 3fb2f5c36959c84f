"""`pspin audit`: give anyone's sampler the verdict that ours get."""

from collections.abc import Mapping
from typing import Any

from ...sampler.algorithm import Metric
from ...sampler.model import Model
from ...sampler.runtime.limits import InputError
from ..defaults import DEFAULT_ALPHA, DEFAULT_METRIC
from ..formats.draws.rows import Wanted
from ..formats.draws.spins import Draws
from ..instance import Instance
from ..parts.variant import Variant
from ..progress import Tracker, silent
from ..verdicts.budget import alpha_left
from ..verdicts.claim import Claim, Form
from ..verdicts.outside import NEEDS_A_STEP, judge_draws, judge_function
from ..verdicts.results import CheckReport, interval
from .judging import Judging, Planned
from .sources import is_function, opened, source_name


def audit(
    model: Model | Instance,
    source: Any,
    *,
    metric: Metric = DEFAULT_METRIC,
    epsilon: float | None = None,
    draws: int | None = None,
    precision: float | None = None,
    options: Mapping[str, Any] | None = None,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    chains: int | None = None,
    burn_in: int | None = None,
    kernel: bool = False,
    bit_order: str | None = None,
    zero_is: int | None = None,
    columns: Mapping[str, str] | None = None,
    track: Tracker = silent,
) -> CheckReport:
    """`source` is draws (a file's path, an array, a dimod SampleSet) or a sampler that is asked for `draws` of them.

    A sampler is "FILE.py:FUNCTION", a function of (model, draws, rng), a `Program`, or a dimod sampler, which gets
    `options`. With a `precision` it is asked for as many as give the estimate that error.
    With no `epsilon` the draws are held to be exact, and the best verdict is `consistent`.

    Draws with two axes before the sites, or flat ones with `chains`, are Markov chains, less `burn_in` steps. A mapping
    may hold `draws` with their `log_prob`, `log_weights` or `weights`. With `kernel`, the function is one step,
    `step(model, states, rng)`, and `burn_in` is the length of run to be vouched for.

    `bit_order` is the side of site 0 in draws with no labels, and `zero_is` the spin that 0 stands for.
    `columns` says which column or array of the draws has a role that its name does not show, as {"counts": "tally"}.
    """
    judging = Judging(model, alpha, seed, draws, precision, track)
    truth = judging.truth
    form = Form(chains, burn_in, kernel)
    claim = Claim(source_name(source), metric, epsilon, precision)
    if kernel and not is_function(source):
        raise InputError(NEEDS_A_STEP)
    found = opened(source, Wanted.by(judging.instance, bit_order, zero_is, columns), options)
    if isinstance(found, str | Variant):
        raise InputError(f"{claim.sampler} is one of pspin's samplers; use `check` or `compare`")

    notes = []
    if isinstance(found, Draws):
        if draws is not None:
            raise InputError(
                "a number of draws is for a function; draws that already exist are all used"
            )
        what, *remarks = found.notes
        notes = [f"Read {what}.", *(f"Note: {remark}." for remark in remarks)]
        planned = Planned(found, claim, len(found.spins))
        judging.plan("this audit", [planned])
        result = judge_draws(truth, found, claim, alpha_left(truth, alpha), seed, form)
    else:
        planned = Planned(found, claim, draws)
        judging.plan("this audit", [planned])
        result = judge_function(
            truth, found, claim, draws, alpha_left(truth, alpha), seed, form=form
        )

    given = {"metric": metric, "epsilon": epsilon, "draws": draws, **vars(form)}
    given |= {"bit_order": bit_order, "zero_is": zero_is and f"{zero_is:+}", "column": columns}
    result = judging.advised(result, planned, "audit", source, **given)
    return judging.report("audit", [source], [result], notes, **given)


def assert_samples(model: Model | Instance, source: Any, **settings: Any) -> CheckReport:
    """For a test suite: `audit`, and raise AssertionError unless the verdict is `pass` or `consistent`.

    A right sampler fails it with chance at most `alpha`, 0.001 by default, and then only for that `seed`.
    """
    __tracebackhide__ = True  # pytest then points at the caller's line
    report = audit(model, source, **settings)
    if not report.exit_code:
        return report

    (result,) = report.results
    distance = f"{result.metric.upper()} {interval(result)}"
    if result.epsilon is not None:
        distance += f", target {result.epsilon:g}"
    lines = [f"{result.sampler}: {result.verdict} on {result.draws:,} draws ({distance})"]
    if result.causes:
        lines += [f"Likely cause: {cause}" for cause in result.diagnosis]
    raise AssertionError("\n  ".join([*lines, *result.seen, *result.reasons, *result.notes]))
