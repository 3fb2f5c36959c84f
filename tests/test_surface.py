"""A program written against a release keeps working: tests/data/released.txt only ever grows."""

import subprocess
import sys

import pspin

import oracle
import sampler
import validation
from tests.support import DATA
from tests.surface import surface

RELEASED = set((DATA / "released.txt").read_text().splitlines())


def test_every_released_name_argument_flag_and_key_is_still_there():
    """What had to be given may have become optional."""
    lines = set(surface())
    assert sorted(line for line in RELEASED if not {line, line.removesuffix(" required")} & lines) == []


def test_nothing_released_has_gained_an_argument_that_must_be_given():
    owners = {line.split()[1] for line in RELEASED if line.startswith(("name", "flag"))}
    required = [line for line in set(surface()) - RELEASED if line.startswith("argument") and " = " not in line]
    required += [line for line in set(surface()) - RELEASED if line.startswith("flag") and line.endswith("required")]
    assert [line for line in required if line.split()[1] in owners] == []


def test_a_name_becomes_public_only_by_being_listed():
    public = {
        f"name {package.__name__}.{name}" for package in (sampler, oracle, validation) for name in package.__all__
    }
    assert sorted(public - RELEASED) == []


def test_import_pspin_offers_every_public_name_and_no_other():
    homes = {name: package for package in (sampler, oracle, validation) for name in package.__all__}
    assert pspin.__all__ == sorted(name for package in (sampler, oracle, validation) for name in package.__all__)
    assert len(homes) == len(pspin.__all__)
    assert all(getattr(pspin, name) is getattr(package, name) for name, package in homes.items())
    assert not hasattr(pspin, "cli")


def test_python_m_pspin_is_the_command_even_beside_a_users_own_sampler_py(tmp_path):
    (tmp_path / "sampler.py").write_text("raise SystemExit('the wrong sampler')")
    for words in (["-m", "pspin", "save", "--n", "4", "--out", "m.txt"], ["-c", "import pspin; pspin.sk_model(4, 1)"]):
        subprocess.run([sys.executable, *words], cwd=tmp_path, check=True)
    assert pspin.load_instance(tmp_path / "m.txt").model.n == 4
