from operator import attrgetter

import numpy as np
import pytest

from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model
from pspin.validation.defaults import PAPER_SAMPLERS
from pspin.validation.verdicts.measure.sweeps import rare_choice_test
from tests.faults.catalogue import FAULTS
from tests.faults.field import stated
from tests.support import FALSE_ALARM, ROOT

pytestmark = pytest.mark.usefixtures("verdict_only")

# One quick fault for each mechanism runs in CI. `tox -e faults` runs them all.
QUICK = {
    "temperature off by sqrt(2)": "mean of H",
    "one frozen spin": "correlations",
    "chunks share a seed": "repetition",
    "draws from one sticky chain": "serial correlation",
    "no Onsager term": "the table's lower bound",
    "one bond left out": "correlations, past enumeration",
    "couplings with 70% noise": "a witness across a sweep",
    "flipped sign, in W2": "a potential",
    "one mode only": "the mirror",
    "a cold run cut to 20 sweeps": "a tempered move",
    "RGD without the aI on its diagonal": "blocks held to the table",
    "one trial in place of L": "the count of failures",
    "RGD cut to half its steps": "the count of steps",
    "one spin overwritten at the end": "the replay of single updates",
    "thresholds 10% too wide": "the law of single updates",
    "a fixed scan in place of random sites": "the choice of sites",
    "RGD's Gaussians 1% too wide": "the law of RGD's noise",
    "pairs counted again in psi": "the replay of blocks",
    "RGD without the aI, under coupling": "blocks under coupling",
    "chains at half the inverse temperature": "a sweep along the run",
    "one buffer recorded at every step": "chains that stand still",
    "64 chains, each in its own mode": "R-hat",
    "no Hastings term": "a kernel from the Gibbs measure",
    "a step that never moves": "a kernel that stands still",
    "free spins flip in lockstep": "a kernel's invariants",
    "log-weights halved": "weighted tests",
    "log p stated, draws 8% hot": "tests at a log_prob's tolerance",
}
MARKED = [pytest.param(each, id=each.name, marks=[pytest.mark.costly] * (each.name not in QUICK)) for each in FAULTS]

VERDICTS = {}


def verdict_without(fault):
    """Many faults are put into the same run."""
    settings = {name: value for name, value in vars(fault).items() if name not in ("name", "inject", "bounded")}
    run = id(fault.instance), str(settings)
    if run not in VERDICTS:
        VERDICTS[run] = fault.result(fault.draws, 0, injected=False, alpha=FALSE_ALARM).verdict
    return VERDICTS[run]


@pytest.mark.parametrize("fault", MARKED)
def test_the_fault_is_caught_and_the_same_run_without_it_is_not(fault):
    caught = fault.result(fault.draws, 0)
    assert caught.verdict == fault.verdict
    assert caught.reasons
    assert not fault.bounded or caught.lower > fault.epsilon
    assert not (caught.certificate and caught.certificate.used)
    if fault.verdict == "inconclusive":
        assert "R-hat" in caught.reasons[0]
    if getattr(fault, "right", True):  # no right sampler is known for the coldest model
        assert verdict_without(fault) != "fail"


@pytest.mark.costly
@pytest.mark.parametrize("fault", [each for each in FAULTS if each.sampler in PAPER_SAMPLERS], ids=attrgetter("name"))
def test_a_fault_of_the_papers_samplers_is_caught_with_the_draws_left_to_the_plan(fault):
    assert fault.result(None, 0).verdict == "fail"


def test_every_fault_is_in_the_docs_table():
    table = (ROOT / "reports" / "faults.md").read_text()
    assert [fault.name for fault in FAULTS if f"| {fault.name} | `{fault.sampler}` |" not in table] == []
    assert {fault.name for fault in FAULTS} >= QUICK.keys()


def test_rare_choices_that_are_never_made_are_caught_on_a_shorter_chain():
    chain = lattice_model((2000,), couplings="gaussian")
    truth = Truth(chain, sources=())
    rng = np.random.default_rng(0)
    p_values = []
    for sampler in (stated.truncated, stated.right):
        spins = sampler(chain, 2000, rng)["draws"]
        p_values.append(rare_choice_test(truth, Evidence(spins, truth.energies_of(spins)), 0.0, rng).p_value)
    assert p_values[0] < FALSE_ALARM < p_values[1]
