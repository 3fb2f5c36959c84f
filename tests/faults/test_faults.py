import pytest

from tests.faults.catalogue import FAULTS
from tests.support import FALSE_ALARM, ROOT

each_fault = pytest.mark.parametrize("fault", FAULTS, ids=lambda fault: fault.name)


@each_fault
def test_the_fault_is_caught_and_the_same_run_without_it_is_not(fault):
    caught = fault.result(fault.draws, 0)
    assert caught.verdict == "fail"
    assert caught.reasons
    assert caught.lower > fault.epsilon or not fault.bounded
    assert not (caught.certificate and caught.certificate.used)
    assert fault.result(fault.draws, 0, injected=False, alpha=FALSE_ALARM).verdict != "fail"


@each_fault
def test_the_fault_is_in_the_docs_table(fault):
    assert f"| {fault.name} | `{fault.sampler}` |" in (ROOT / "docs" / "faults.md").read_text()
