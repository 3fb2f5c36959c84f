"""Judge what came from outside: draws of any kind, a function that makes them, or a kernel."""

from dataclasses import dataclass, replace

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.model import Model, Spins
from sampler.runtime.limits import InputError, require_integer
from validation.formats.draws.spins import Draws
from validation.formats.functions import UserSampler
from validation.formats.programs import ProgramSampler
from validation.samplers import stream
from validation.verdicts.claim import UNBACKED, Backing, Claim
from validation.verdicts.diagnosis.advice import Rejudged, by_an_option
from validation.verdicts.diagnosis.causes import Diagnosis, diagnosed
from validation.verdicts.diagnosis.run import diagnose
from validation.verdicts.judge import judge
from validation.verdicts.kinds.chains import chain_order, judge_chains
from validation.verdicts.kinds.kernel import STATIONARY_SHARE, judge_kernel
from validation.verdicts.kinds.kernel_study import STARTS
from validation.verdicts.kinds.log_prob import judge_log_prob, misstated
from validation.verdicts.kinds.weights import backed_by_weights, summarize_weights, weighted
from validation.verdicts.looks import LATE, PLANNED_SHARE, Look, looks, looks_to_earn, settles
from validation.verdicts.order import lost_order
from validation.verdicts.probes.planted import Planting
from validation.verdicts.results import Result, noted
from validation.verdicts.truth.known import Truth

NEEDS_A_STEP = "--kernel needs a function step(model, states, rng), as FILE.py:FUNCTION"
USUAL_DRAWS = 20_000
MOST_DRAWS = 200_000
LARGE_N_DRAWS = 5000
# a kernel gets this many times fewer chains from each start than a function gets draws
KERNEL_SHARE = 5


@dataclass(frozen=True)
class Form:
    """What the user says of a sampler's output: how many chains it is, the steps to drop, or that it is one step."""

    chains: int | None = None
    burn_in: int | None = None
    kernel: bool = False

    def __post_init__(self) -> None:
        if self.chains is not None:
            require_integer("the number of chains", self.chains, 1)
        if self.burn_in is not None:
            require_integer("the burn-in", self.burn_in, 0, 10**9)
        if not isinstance(self.kernel, bool):
            raise InputError(f"kernel must be true or false; got {self.kernel!r}")


PLAIN = Form()

OwnSampler = UserSampler | ProgramSampler


def judge_draws(
    truth: Truth,
    found: Draws,
    claim: Claim,
    alpha: float,
    seed: int,
    form: Form = PLAIN,
    backing: Backing = UNBACKED,
    brief: bool = False,
) -> Result:
    """`brief` leaves out the diagnosis."""

    def judged(draws: Draws, chains: int | None, burn_in: int | None) -> Rejudged:
        return Rejudged(*_judged(truth, draws, claim, alpha, seed, Form(chains, burn_in), backing))

    first = judged(found, form.chains, form.burn_in)
    if first.result.verdict != "fail" or brief:
        return first.result
    of_order, last = by_an_option(truth, found, form.chains, form.burn_in or 0, first, judged)
    diagnosis = misstated(first.result).then(of_order)
    if last:
        diagnosis = diagnosis.then(
            diagnose(truth, last.evidence, last.result, stream(seed, "diagnosis"), found)
        )
    return diagnosed(first.result, diagnosis)


def _judged(
    truth: Truth, found: Draws, claim: Claim, alpha: float, seed: int, form: Form, backing: Backing
) -> tuple[Result, Evidence]:
    truth.require_room(len(found.spins))
    rng = stream(seed, "audit", "judge")
    found, notes = as_chains(found, form)
    evidence = Evidence(
        found.spins, truth.energies_of(found.spins), found.ordered, found.chains or 0
    )
    if (
        found.ordered
        and not found.chains
        and (how := lost_order(truth, evidence.spins, evidence.energies))
    ):
        evidence = replace(evidence, ordered=False)
        notes.append(
            f"The draws are {how}, so dependence between successive ones cannot be tested and is assumed absent."
        )
    if found.log_weights is not None:
        evidence = weighted(evidence, found.log_weights)
    weights = summarize_weights(evidence)
    backing = backed_by_weights(backing, weights)
    if found.log_prob is not None and (found.chains or weights):
        notes.append("log_prob was not used: it is a law for independent draws with no weights.")

    if found.chains:
        result, evidence = judge_chains(truth, evidence, claim, backing, alpha, rng)
    elif found.log_prob is not None and not weights:
        result = judge_log_prob(truth, evidence, found.log_prob, claim, backing, alpha, rng)
    else:
        result = judge(truth, evidence, claim, alpha, rng, backing=backing)
    return replace(noted(result, *notes), weights=weights, reported_rounds=found.rounds), evidence


def judge_function(
    truth: Truth,
    sampler: OwnSampler,
    claim: Claim,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    form: Form = PLAIN,
) -> Result:
    """Its random numbers do not depend on its name, so moving or renaming its file changes no result."""
    rng = stream(seed, "function", "planted")
    noise = stream(seed, "function")
    if form.kernel:
        if not isinstance(sampler, UserSampler):
            raise InputError(NEEDS_A_STEP)
        chains = form.chains or draws or _default_chains(truth, claim, alpha)
        truth.require_room(4 * (STATIONARY_SHARE + len(STARTS)) * chains)
        return judge_kernel(truth, sampler.step, claim, chains, form.burn_in, alpha, rng, noise)

    most = min(LATE[-1] * MOST_DRAWS, truth.most_draws())
    plan = (
        [Look(draws, alpha)]
        if draws
        else looks(planned_draws(truth, claim, form, alpha), most, alpha, early=False)
    )
    if not sampler.takes_count:
        plan = [Look(draws or 1, alpha)]
    backing: Backing | None = None
    counts: list[int] = []
    may_earn = sampler.takes_count and not draws
    # each look has a call of its own, since calls with one fixed seed would repeat each other
    while plan:
        look = plan.pop(0)
        truth.require_room(look.draws)
        with truth.track(sampler.name, 1):
            found = sampler.run(truth.model, look.draws, noise)
        if len(found.spins) < look.draws and not (sampler.takes_count or found.chains):
            raise InputError(
                f"{sampler.name} wrote {len(found.spins):,} draws, not the {look.draws:,} asked for"
            )
        backing = backing or _by_planting(truth, sampler, found, claim, form, rng)
        result = judge_draws(truth, found, claim, look.alpha, seed, form, backing, brief)
        counts.append(look.draws)
        if may_earn and (longer := looks_to_earn(result, most, alpha)):
            plan = longer
            may_earn = False
        elif settles(result, look):
            break
    if not brief and [test.name for test in result.tests if test.rejected] == ["planted ranks"]:
        said = "It fails only on planted instances, as if it were to ignore the model it is given, or miss far modes."
        result = diagnosed(result, Diagnosis(seen=(said, *result.seen)))
    return replace(result, looks=() if draws or not sampler.takes_count else tuple(counts))


def _by_planting(
    truth: Truth,
    sampler: OwnSampler,
    found: Draws,
    claim: Claim,
    form: Form,
    rng: np.random.Generator,
) -> Backing:
    """Planted instances serve only a function of independent draws."""
    is_plain = not (found.chains or form.chains or found.log_weights is not None)
    if not (is_plain and sampler.takes_any_model and truth.needs_planting):
        return UNBACKED
    tolerance = claim.null(truth.model.n).tolerance

    def run(model: Model, count: int, rng: np.random.Generator) -> Spins:
        some = sampler.run(model, count, rng)
        return (some.spins if some.ordered else rng.permutation(some.spins))[:count]

    planting = Planting(truth, run, 0.0, tolerance)
    return planting.backed(UNBACKED, None, rng)


def planned_draws(truth: Truth, claim: Claim, form: Form, alpha: float) -> int:
    """A whole number of draws for each chain."""
    chains = form.chains or 1
    return -(-_default_draws(truth, claim, PLANNED_SHARE * alpha) // chains) * chains


def _default_chains(truth: Truth, claim: Claim, alpha: float) -> int:
    can_pass = claim.epsilon is not None and truth.has("transport")
    return _default_draws(truth, claim, alpha) // (1 if can_pass else KERNEL_SHARE)


def as_chains(found: Draws, form: Form) -> tuple[Draws, list[str]]:
    """Chain by chain, less the burn-in. Chains of one draw are independent draws."""
    total = len(found.spins)
    chains = form.chains or found.chains
    if not chains:
        if form.burn_in:
            raise InputError("--burn-in needs --chains, or draws of shape (chains, draws, n)")
        return found, []
    if not found.ordered:
        raise InputError(
            "these draws are aggregated into counts, so their chains cannot be told; give them in the order of the run"
        )
    if not found.chains:
        rows, how = chain_order(found.spins, chains)
    elif chains == found.chains:
        rows = np.arange(total).reshape(chains, -1)
        how = ""
    elif chains * found.chains == total:
        rows = np.arange(total).reshape(-1, chains).T
        how = ", along the second axis"
    else:
        raise InputError(
            f"--chains {chains} fits neither axis of these draws, of shape ({found.chains}, {total // found.chains}, n)"
        )
    if (dropped := form.burn_in or 0) >= rows.shape[1]:
        raise InputError(
            f"a burn-in of {dropped:,} leaves nothing of chains of {rows.shape[1]:,} draws"
        )
    said = (
        f"Taken as {chains:,} {'chains' if chains > 1 else 'chain'} of {rows.shape[1]:,} draws{how}"
    )
    if dropped:
        said += f", less the first {dropped:,}"
    kept = rows[:, dropped:]
    return replace(found.at(kept.ravel()), chains=chains if kept.shape[1] > 1 else None), [
        f"{said}."
    ]


def _default_draws(truth: Truth, claim: Claim, alpha: float) -> int:
    if not truth.has("law"):
        return LARGE_N_DRAWS
    if claim.epsilon is None or not truth.has_distance(claim.metric):
        return USUAL_DRAWS
    needed = truth.draws_needed(claim.metric, 0.8 * claim.epsilon, alpha)
    return int(float(f"{min(MOST_DRAWS, max(USUAL_DRAWS, needed)):.2g}"))
