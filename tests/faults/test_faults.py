import numpy as np
import pytest

from pspin.oracle.distances.evidence import Evidence
from pspin.oracle.truth.known import Truth
from pspin.sampler import lattice_model
from pspin.validation.verdicts.measure.sweeps import rare_choice_test
from tests.faults.catalogue import FAULTS
from tests.faults.field import stated
from tests.support import FALSE_ALARM, ROOT

pytestmark = pytest.mark.usefixtures("verdict_only")

# A quicker test meets the mechanism that catches each of these.
COSTLY = {
    "temperature off by 3%",
    "temperature off by 10%, past enumeration",
    "one frozen spin, past enumeration",
    "fair coins, on orders 2+3",
    "couplings with 25% noise",
    "couplings rounded to five levels",
    "log p stated, draws 1% hot",
    "log p stated, rare choices never made",
    "64 chains, each in its own glassy state",
    "a tenth of the burn-in, on a torus",
    "horizon cut to 0.5",
}
MARKED = [pytest.param(each, id=each.name, marks=[pytest.mark.costly] * (each.name in COSTLY)) for each in FAULTS]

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


def test_every_fault_is_in_the_docs_table():
    table = (ROOT / "reports" / "faults.md").read_text()
    assert [fault.name for fault in FAULTS if f"| {fault.name} | `{fault.sampler}` |" not in table] == []
    assert {fault.name for fault in FAULTS} >= COSTLY


def test_rare_choices_that_are_never_made_are_caught_on_a_shorter_chain():
    chain = lattice_model((2000,), couplings="gaussian")
    truth = Truth(chain, sources=())
    rng = np.random.default_rng(0)
    p_values = []
    for sampler in (stated.truncated, stated.right):
        spins = sampler(chain, 2000, rng)["draws"]
        p_values.append(rare_choice_test(truth, Evidence(spins, truth.energies_of(spins)), 0.0, rng).p_value)
    assert p_values[0] < FALSE_ALARM < p_values[1]
