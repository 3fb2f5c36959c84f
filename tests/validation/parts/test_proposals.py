import numpy as np
import pytest

import pspin
from pspin import InputError, with_parts
from pspin.oracle.truth.known import Truth
from pspin.validation.samplers import configure
from pspin.validation.verdicts.probes.certificates import certificate_for
from tests.support import fits

MODEL = pspin.random_model(6, {2: 0.3, 3: 0.25, 4: 0.1}, 0.2)
each_sampler = pytest.mark.parametrize("name", ["ising-block", "product-block"])


def mean_field(block, reads=1):
    field = block.field
    for _ in range(reads):
        field = pspin.gradient(block, np.tanh(field))
    return field


def lopsided(block):
    return block.field + 0.3


def ferromagnetic(block):
    return block.field, block.couplings / 2 + 0.2


def drawn(proposal, name="product-block", draws=20, **overrides):
    return pspin.sample(MODEL, with_parts(name, proposal=proposal), draws, overrides={"block_size": 3} | overrides)


@pytest.mark.parametrize(("name", "proposal"), [("product-block", lopsided), ("ising-block", ferromagnetic)])
def test_the_rejection_step_corrects_a_poor_proposal_if_its_constant_allows(name, proposal):
    for constant, is_right in ((20, True), (1.01, False)):
        draws, _ = drawn(proposal, name, 3000, steps=16, centering_steps=0, rejection_constant=constant)
        assert fits(draws, pspin.probabilities(MODEL)) == is_right


@each_sampler
def test_our_own_proposal_as_a_part_gives_the_built_in_draws_and_cost(name):
    ours, report = pspin.sample(MODEL, name, 50, overrides={"block_size": 3})
    same, as_part = drawn(lambda block: block.field, name, 50)
    assert np.array_equal(ours, same)
    assert (as_part.cost, as_part.rounds_basis) == (report.cost, "counted")


def test_each_read_of_a_block_is_a_round_and_its_couplings_cannot_be_counted():
    reports = [drawn(mean_field, steps=4, centering_steps=0, reads=reads)[1] for reads in (2, 5)]
    assert [(each.cost.rounds, each.rounds_basis) for each in reports] == [(16, "counted"), (28, "counted")]
    assert drawn(ferromagnetic, "ising-block", steps=1)[1].rounds_basis == "lower bound"


def test_a_block_of_all_the_sites_has_the_models_gradient_and_hamiltonian():
    def watching(block):
        points = np.random.default_rng(0).uniform(-1, 1, block.field.shape)
        for read in (pspin.gradient, pspin.hamiltonian):
            assert read(block, points) == pytest.approx(read(MODEL, points))
        return block.field

    drawn(watching, block_size=MODEL.n, steps=1)


@each_sampler
def test_no_certificate_covers_a_replaced_proposal(name):
    """The built-in one passes by its certificate, with draws too few to show the target."""
    model, sampler = pspin.sk_model(4, 0.2), with_parts(name, proposal=lambda block: block.field)
    ours, theirs = pspin.check(model, [name, sampler], epsilon=0.01, draws=2000, details=False).results
    assert (ours.verdict, ours.basis) == ("pass", "certificate")
    assert (theirs.upper > 0.01, theirs.certificate) == (True, None)
    assert certificate_for(Truth(model), configure(sampler, model, 0.01, {}).parameters, 0.01) is None


def test_tuning_keeps_the_proposal():
    sampler = with_parts("product-block", proposal=mean_field)
    given = {"reads": 3, "block_size": 2}
    _, report = pspin.sample(pspin.sk_model(3, 0.3), sampler, 5, epsilon=0.1, overrides=given, tune=True)
    assert report.notes[0].startswith("Tuned by the upper end")
    assert report.cost.rounds == 5 * report.cost.steps


@pytest.mark.parametrize(
    ("name", "wrong", "said"),
    [
        ("product-block", lambda block: block.field[0], r"field of shape \(3,\), not \(1, 3\)"),
        ("product-block", lambda block: block.field * np.nan, "NaN in its field"),
        ("product-block", ferromagnetic, "couplings, which only ising-block"),
        ("ising-block", lambda block: (block.field, np.triu(block.couplings)), "couplings that are not symmetric"),
    ],
)
def test_a_wrong_proposal_is_named(name, wrong, said):
    with pytest.raises(InputError, match=f"the proposal {wrong.__name__} returned {said}"):
        drawn(wrong, name)
