"""pspin is one package, which takes no name that a user's own files may have."""

import subprocess
import sys

import pspin

PARTS = (pspin.sampler, pspin.oracle, pspin.validation)
BESIDE_OURS = """
import oracle, sampler, validation
import pspin
print(sampler.NAME, oracle.NAME, validation.NAME, pspin.exact(pspin.sk_model(4, 1.0)).log_z > 0)
"""


def run_beside_the_users_own_files(python, folder):
    for name in ("sampler", "oracle", "validation"):
        (folder / f"{name}.py").write_text(f"NAME = 'my {name}'")
    (folder / "script.py").write_text(BESIDE_OURS)
    printed = subprocess.check_output([python, "script.py"], cwd=folder, text=True)
    assert printed == "my sampler my oracle my validation True\n"


def test_a_script_imports_the_users_own_sampler_oracle_and_validation_and_pspin(tmp_path):
    run_beside_the_users_own_files(sys.executable, tmp_path)


def test_import_pspin_offers_every_public_name_and_no_other():
    homes = {name: part for part in PARTS for name in part.__all__}
    assert pspin.__all__ == sorted(name for part in PARTS for name in part.__all__)
    assert len(homes) == len(pspin.__all__)
    assert all(getattr(pspin, name) is getattr(part, name) for name, part in homes.items())
    assert not hasattr(pspin, "cli")
