import pytest

from tests.faults.catalogue import FAULTS
from tests.support import FALSE_ALARM, ROOT

pytestmark = pytest.mark.usefixtures("verdict_only")

each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)

VERDICTS = {}


def verdict_without(fault):
    """Many faults are put into the same run."""
    settings = {name: value for name, value in vars(fault).items() if name not in ("name", "inject", "bounded")}
    run = id(fault.instance), str(settings)
    if run not in VERDICTS:
        VERDICTS[run] = fault.result(fault.draws, 0, injected=False, alpha=FALSE_ALARM).verdict
    return VERDICTS[run]


@each_fault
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


@each_fault
def test_the_fault_is_in_the_docs_table(fault):
    assert f"| {fault.name} | `{fault.sampler}` |" in (ROOT / "reports" / "faults.md").read_text()
