"""Judge what came from outside: draws of any kind, a function that makes them, or a kernel."""

from dataclasses import dataclass, replace

import numpy as np

from oracle.distances.evidence import Evidence
from sampler.runtime.limits import InputError, require_integer
from validation.formats.draws.spins import Draws
from validation.formats.functions import UserSampler
from validation.samplers import stream
from validation.verdicts.battery.dependence import strongest_lag
from validation.verdicts.diagnosis.run import burn_in_to_give, diagnose
from validation.verdicts.judge import Backing, Claim, judge
from validation.verdicts.kinds.chains import chain_order, judge_chains
from validation.verdicts.kinds.kernel import STARTS, STATIONARY_SHARE, judge_kernel
from validation.verdicts.kinds.log_prob import judge_log_prob, misstated
from validation.verdicts.kinds.weights import weighted, with_weights
from validation.verdicts.looks import LATE, PLANNED_SHARE, Look, looks, settles
from validation.verdicts.order import lost_order
from validation.verdicts.probes.planted import Planting
from validation.verdicts.results import Finding, Result
from validation.verdicts.truth.known import Truth

USUAL_DRAWS, MOST_DRAWS, LARGE_N_DRAWS = 20_000, 200_000, 5000
KERNEL_SHARE = 5  # a kernel gets this many times fewer chains from each start than a function gets draws
ORDER_TESTS = {"serial correlation", "repetition"}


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


def judge_draws(
    truth: Truth,
    found: Draws,
    claim: Claim,
    alpha: float,
    seed: int,
    form: Form = PLAIN,
    more_tests: tuple[Finding, ...] = (),
    brief: bool = False,
) -> Result:
    truth.require_room(len(found.spins))
    found, notes = _as_chains(found, form)
    rng, evidence = (
        stream(seed, "audit", "judge"),
        Evidence(found.spins, truth.energies_of(found.spins), found.ordered, found.chains or 0),
    )
    if found.ordered and not found.chains and (how := lost_order(truth, evidence.spins, evidence.energies)):
        evidence = replace(evidence, ordered=False)
        notes.append(
            f"The draws are {how}, so dependence between successive ones cannot be tested and is assumed absent."
        )
    if found.log_weights is not None:
        evidence = weighted(evidence, found.log_weights)
    if found.log_prob is not None and (found.chains or evidence.weights is not None):
        notes.append("log_prob was not used: it is a law for independent draws with no weights.")

    if found.chains:
        result, evidence = judge_chains(truth, evidence, claim, alpha, rng)
    elif found.log_prob is not None and evidence.weights is None:
        result = judge_log_prob(truth, evidence, found.log_prob, claim, alpha, rng, more_tests)
    else:
        result = judge(truth, evidence, claim, alpha, rng, backing=Backing(tests=more_tests))
    result = with_weights(result, evidence)
    causes: tuple[str, ...] = ()
    if result.verdict == "fail" and not brief:
        if option := _option_to_give(truth, found, result, claim, alpha, seed):
            causes = burn_in_to_give(truth, evidence, rng) or option
        else:
            causes = misstated(result) or diagnose(truth, evidence, result, rng, found.other_orders)
    return replace(result, reasons=(*result.reasons, *notes), diagnosis=causes, reported_rounds=found.rounds)


def judge_function(
    truth: Truth,
    sampler: UserSampler,
    claim: Claim,
    draws: int | None,
    alpha: float,
    seed: int,
    brief: bool = False,
    form: Form = PLAIN,
) -> Result:
    """Its random numbers do not depend on its name, so moving or renaming its file changes no result."""
    rng, noise = stream(seed, "function", "planted"), stream(seed, "function")
    if form.kernel:
        chains = (
            form.chains
            or draws
            or _default_draws(truth, claim, alpha)
            // (KERNEL_SHARE if claim.epsilon is None or not truth.has("transport") else 1)
        )
        truth.require_room(4 * (STATIONARY_SHARE + len(STARTS)) * chains)
        return judge_kernel(truth, sampler.step, claim, chains, form.burn_in, alpha, rng, noise)
    per_chain, plan, planting = form.chains or 1, [Look(draws or 0, alpha)], None
    if not draws:  # a failure is explained best by many draws, so there are no early looks
        planned = -(-_default_draws(truth, claim, PLANNED_SHARE * alpha) // per_chain) * per_chain
        plan = looks(planned, min(LATE[-1] * MOST_DRAWS, truth.most_draws()), alpha, early=False)
    for look in plan:  # each from a call of its own, since calls with one fixed seed would repeat each other
        truth.require_room(look.draws)
        with truth.track(sampler.name, 1):
            found = sampler.run(truth.model, look.draws, noise)
        if not (planting or brief or truth.has("law") or found.chains or form.chains or found.log_weights is not None):
            tolerance = claim.null(truth.model.n).tolerance
            planting = Planting(truth, lambda *given: sampler.run(*given).spins, 0.0, tolerance)
        more = tuple(planting.findings(None, rng)) if planting else ()
        if settles(result := judge_draws(truth, found, claim, look.alpha, seed, form, more, brief), look):
            break
    result = replace(result, looks=tuple(each.draws for each in plan if each.draws <= look.draws and not draws))
    if [test.name for test in result.tests if test.rejected] == ["planted ranks"]:
        said = "It fails only on planted instances: does it ignore the model that it is given, or miss distant modes?"
        result = replace(result, diagnosis=(said,))
    return planting.annotated(result, rng) if planting else result


def _as_chains(found: Draws, form: Form) -> tuple[Draws, list[str]]:
    """Chain by chain, less the burn-in. Chains of one draw are independent draws."""
    total, chains = len(found.spins), form.chains or found.chains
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
        rows, how = np.arange(total).reshape(chains, -1), ""
    elif chains * found.chains == total:
        rows, how = np.arange(total).reshape(-1, chains).T, ", along the second axis"
    else:
        raise InputError(
            f"--chains {chains} fits neither axis of these draws, of shape ({found.chains}, {total // found.chains}, n)"
        )
    if (dropped := form.burn_in or 0) >= rows.shape[1]:
        raise InputError(f"a burn-in of {dropped:,} leaves nothing of chains of {rows.shape[1]:,} draws")
    said = (
        f"Taken as {chains:,} chain{'s' * (chains > 1)} of {rows.shape[1]:,} draws{how}"
        + f", less the first {dropped:,}" * bool(dropped)
    )
    kept = rows[:, dropped:]
    return replace(found.at(kept.ravel()), chains=chains if kept.shape[1] > 1 else None), [f"{said}."]


def _option_to_give(
    truth: Truth, found: Draws, result: Result, claim: Claim, alpha: float, seed: int
) -> tuple[str, ...]:
    """For draws that depend on each other as chains do: the option that says so, and the verdict that it leads to."""
    total = len(found.spins)
    if (
        not ORDER_TESTS & {test.name for test in result.tests if test.rejected}
        or not (found.spins != found.spins[0]).any()
    ):
        return ()
    chains = total // found.chains if found.chains else strongest_lag(found.spins)
    if chains > total // 8 or (not found.chains and np.array_equal(found.spins[chains:], found.spins[:-chains])):
        return ()  # the run replays itself
    whole = found if found.chains else found.at(np.arange(total // chains * chains))
    then = judge_draws(truth, whole, claim, alpha, seed, Form(chains))
    what = "the output of a single chain is" if chains == 1 else f"those of {chains:,} chains stored step by step are"
    trimmed = f" on the first {len(whole.spins):,} rows" * (len(whole.spins) < total)
    said = (
        f"{'Successive draws' if chains == 1 else f'Draws {chains:,} apart'} are correlated, as {what}. Give "
        f"--chains {chains}{trimmed}; the verdict would then be `{then.verdict}`."
    )
    if chains == 1 and then.chains:
        lag = max(2, round(3 * then.chains.correlation_time))
        said += f" Or keep about one draw in {lag:,}, which leaves {total // lag:,} of these."
    return (said, *then.diagnosis)


def _default_draws(truth: Truth, claim: Claim, alpha: float) -> int:
    if not truth.has("law"):
        return LARGE_N_DRAWS
    if claim.epsilon is None or not truth.has_distance(claim.metric):
        return USUAL_DRAWS
    needed = truth.draws_needed(claim.metric, 0.8 * claim.epsilon, alpha)
    return int(float(f"{min(MOST_DRAWS, max(USUAL_DRAWS, needed)):.2g}"))
