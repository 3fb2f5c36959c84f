"""Each claim passes as it stands, and fails once what it measures is broken."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from pspin.sampler import model_from_terms, random_model, sk_model, theory
from pspin.sampler.build import scaled
from pspin.sampler.low_accuracy import picard_asl, tap_amp
from pspin.validation.commands.claims import disorder, high_accuracy, low_accuracy
from pspin.validation.commands.claims.records import Setting
from pspin.validation.commands.claims.run import CLAIMS
from tests.faults.catalogue import fresh_noise, no_onsager, unshifted
from tests.support import FALSE_ALARM, MIXTURE, assert_refused, pspin

MIXED, SK = random_model(8, MIXTURE), sk_model(8, 0.3)


def altered(module, name, change):
    """Pass a function's result through `change`."""

    def inject(patch):
        original = getattr(module, name)
        patch.setattr(module, name, lambda *arguments, **options: change(original(*arguments, **options)))

    return inject


def steeper(factor):
    """TAP-AMP reads couplings that are so many times too strong.

    The fused kernel, which reads its own, is passed by.
    """

    def inject(patch):
        altered(tap_amp, "coupling_gradient", lambda slope: factor * slope)(patch)
        altered(tap_amp, "stacked", lambda couplings: None)(patch)

    return inject


def replaced(module, name, faulty):
    return lambda patch: patch.setattr(module, name, partial(faulty, getattr(module, name)))


too_steep = steeper(2.5)
BREAKS = {
    "covariance": (MIXED, altered(disorder, "random_model", lambda model: scaled(model, 1.15))),
    "proposal-norm": (
        MIXED,
        altered(disorder, "restrict", lambda block: replace(block, quadratic=3 * block.quadratic)),
    ),
    "remainder-hessian": (MIXED, altered(disorder, "random_model", lambda model: scaled(model, 2**-0.5))),
    "kl-contraction": (
        MIXED,
        replaced(high_accuracy, "exact_kernels", lambda kernel, table, size: kernel(-table, size)),
    ),
    "rgd-mixing": (MIXED, replaced(high_accuracy, "factorize", unshifted)),
    "rejection-bias": (
        MIXED,
        replaced(high_accuracy, "accepted_law", lambda law, table, c, lowest: law(table, 1, lowest)),
    ),
    "rejection-acceptance": (
        MIXED,
        replaced(high_accuracy, "accepted_law", lambda law, table, c, low: law(table, c**3, low)),
    ),
    "centering-contraction": (MIXED, altered(high_accuracy, "remainder_gradients", lambda gradients: 10 * gradients)),
    "sign-rounding": (
        MIXED,
        replaced(low_accuracy, "rounded_law", lambda law, gibbs, horizon: law(gibbs, horizon**0.5)),
    ),
    "rounding-stability": (
        MIXED,
        replaced(low_accuracy, "shifted_signs", lambda law, gibbs, t, shift: law(gibbs, t, t * shift)),
    ),
    "picard-convergence": (MIXED, replaced(picard_asl, "integrate", fresh_noise)),
    "sk-lipschitz": (SK, too_steep),
    "mixed-lipschitz": (random_model(8, {2: 0.15, 3: 0.05}), steeper(4)),
    "threshold": (SK, lambda patch: patch.setattr(theory, "TAP_THRESHOLD", 0.3753 / 2**0.5)),
    "state-evolution": (sk_model(8, 0.7), lambda patch: no_onsager(patch, None)),
    "amp-iterations": (SK, lambda patch: patch.setattr(low_accuracy, "iteration_bound", lambda beta: 2)),
}


def verdict(name, model):
    return CLAIMS[name](Setting(model, FALSE_ALARM, 0)).verdict


@pytest.mark.parametrize("name", CLAIMS)
def test_a_broken_input_fails_the_claim(name, monkeypatch):
    model, inject = BREAKS[name]
    assert verdict(name, model) == ("measured" if name in ("proposal-norm", "kl-contraction") else "pass")
    inject(monkeypatch)
    assert verdict(name, model) == "fail"


@pytest.mark.parametrize(
    ("name", "model"),
    [
        ("sk-lipschitz", MIXED),
        ("sk-lipschitz", sk_model(8, 0.7)),
        ("mixed-lipschitz", random_model(8, MIXTURE, 0.2)),
        ("remainder-hessian", SK),
        ("rgd-mixing", sk_model(8, 2.0)),
        ("amp-iterations", sk_model(8, 0.5)),
    ],
)
def test_a_hypothesis_that_does_not_hold_gives_neither_verdict(name, model):
    assert verdict(name, model) == "not applicable"


@pytest.mark.parametrize("name", ["proposal-norm", "kl-contraction", "picard-convergence"])
def test_what_could_not_refute_the_paper_is_no_pass(name):
    assert verdict(name, sk_model(8, 5.0)) == "measured"


def test_a_drift_steeper_than_the_paper_allows_fails_picards_convergence(monkeypatch):
    assert verdict("picard-convergence", SK) == "pass"
    steeper(8)(monkeypatch)
    assert verdict("picard-convergence", SK) == "fail"


def test_the_command_lists_every_claim_and_writes_its_page(tmp_path):
    outcome = pspin("claims --n 6 --sk-beta 3 --field 0.5 --alpha 1e-6 --json --report", tmp_path)
    assert (outcome.code, [claim["name"] for claim in outcome.json["claims"]]) == (0, list(CLAIMS))
    assert (tmp_path / "figures" / "claims.svg").exists()
    assert_refused(pspin("claims --beta 2=0"), "needs couplings")


def test_the_hessian_is_the_second_difference():
    model = model_from_terms(4, {(0, 1): 0.5, (0, 1, 2): 2.0, (0, 1, 2, 3): 7.0, (1, 2, 3): 1.0})
    assert disorder.hessians(model, np.array([[1.0, -1, -1, 1]]))[0, 0, 1] == pytest.approx(0.5 - 2 - 7)
