"""`pspin claims`: the list of claims, and the run through it."""

from ....sampler.model import Model
from ....sampler.runtime.limits import InputError
from ...defaults import DEFAULT_ALPHA
from ...instance import Instance, as_instance, random_instance, summarize
from ...progress import Tracker, silent
from ...record import command_on_model
from ...verdicts.claim import require_run
from . import disorder, high_accuracy, low_accuracy
from .records import ClaimResult, ClaimsReport, Setting, holds

MOST_ORDER = 8
BETA_RANGE = (1e-6, 1e3)


# The function that measures each of the paper's statements. The claim is named after it.
STATEMENTS = {
    disorder.covariance: "Cov(H(x), H(x')) = n xi(<x, x'> / n)",
    disorder.proposal_norm: "|A| <= 1/4 for small C(beta) and s = o(n)",
    disorder.remainder_hessian: "|Hessian of R|_F^2 <= C_1 C(beta)^2 s^3 / n^2",
    high_accuracy.kl_contraction: "a block update shrinks KL by exp(-alpha s / n)",
    high_accuracy.rgd_mixing: "RGD reaches TV epsilon in O(log(s / epsilon)) steps",
    high_accuracy.rejection_bias: "the accepted draw is within E(R - c)+ / E R in TV",
    high_accuracy.rejection_acceptance: "a trial is accepted with chance at least 1 / 2c",
    high_accuracy.centering_contraction: "the centering map is 1/4-Lipschitz",
    low_accuracy.sign_rounding: "W2^2 of sign(y_T) is at most 8 exp(-T / 2)",
    low_accuracy.rounding_stability: "an error Delta costs at most 8 exp(-T / 8) + 16 Delta^2",
    low_accuracy.picard_convergence: "after r sweeps the error is at most M (Lt)^r / r!",
    low_accuracy.sk_lipschitz: "TAP-AMP is 1 / (1 - gamma(A, beta))-Lipschitz",
    low_accuracy.mixed_lipschitz: "TAP-AMP is 1 / (1 - gamma_mix)-Lipschitz",
    low_accuracy.threshold: "gamma(2, beta) = 1 at beta = 0.3753",
    low_accuracy.state_evolution: "AMP's overlaps follow the recursion for q_k(t)",
    low_accuracy.amp_iterations: "the explicit K_AMP is enough for the SK model",
}
CLAIMS = {measure.__name__.replace("_", "-"): measure for measure in STATEMENTS}


def claims(
    model: Model | Instance | None = None,
    *,
    alpha: float = DEFAULT_ALPHA,
    seed: int = 0,
    track: Tracker = silent,
) -> ClaimsReport:
    """Claims about one instance use the model; claims about the disorder draw fresh instances of its mixture."""
    instance = random_instance() if model is None else as_instance(model)
    require_run(alpha, seed, None)
    require_measurable(instance.model)

    setting = Setting(instance.model, alpha / len(CLAIMS), seed)
    results = []
    with track("claims", len(CLAIMS)) as advance:
        for name, measure in CLAIMS.items():
            outcome = vars(measure(setting))
            results.append(ClaimResult(name=name, statement=STATEMENTS[measure], **outcome))
            advance(1)
    return ClaimsReport(
        kind="claims",
        command=command_on_model("claims", instance.arguments, alpha=alpha, seed=seed),
        model=summarize(instance),
        seed=seed,
        alpha=alpha,
        verdict=holds(all(result.verdict != "fail" for result in results)),
        claims=tuple(results),
    )


def require_measurable(model: Model) -> None:
    least, most = BETA_RANGE
    order = model.max_order
    orders_suit = 2 <= order <= MOST_ORDER and order == max(model.betas, default=0)
    betas_suit = all(least <= beta <= most for beta in model.betas.values())
    if not (orders_suit and betas_suit):
        raise InputError(
            f"claims needs couplings of orders 2 to {MOST_ORDER}, each beta from {least:g} to {most:g}"
        )
