"""A program written against a release keeps working: tests/data/released.txt only ever grows."""

import oracle
import sampler
import validation
from tests.support import DATA
from tests.surface import surface

RELEASED = set((DATA / "released.txt").read_text().splitlines())


def test_every_released_name_argument_flag_and_key_is_still_there():
    assert sorted(RELEASED - set(surface())) == []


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
