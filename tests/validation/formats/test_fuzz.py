import subprocess
import sys

import pytest

from tests.support import ROOT


@pytest.mark.skipif(sys.platform != "linux", reason="uses its limits")
def test_a_damaged_copy_of_any_sample_is_read_or_refused(request):
    copies = 1000 if request.config.getoption("--full") else 10
    command = [sys.executable, "-m", "tests.validation.formats.fuzz", str(copies)]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert (done.returncode, done.stdout) == (0, ""), done.stderr
