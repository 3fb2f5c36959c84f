"""One fault of one size on one model."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

from tests.faults.yardstick.targets import Copies, Whole


@dataclass(frozen=True, eq=False)
class Case:
    """`recipe(target, aim)` builds a fault whose TV is roughly `aim`. Only `tv` is the truth."""

    form: str
    target: Copies | Whole
    recipe: Callable
    aim: float
    held_out: bool = False

    @property
    def family(self):
        return self.target.family

    @property
    def n(self):
        return self.target.n

    @property
    def name(self):
        return f"{self.recipe.__name__}, {self.family} {self.n}, near {self.aim}"

    @property
    def model(self):
        return self.target.model

    @cached_property
    def fault(self):
        return self.recipe(self.target, self.aim)

    @property
    def tv(self):
        return self.fault.tv

    @property
    def tv_error(self):
        """The standard error of `tv`."""
        return self.fault.tv_error

    @property
    def w2(self):
        """The normalized W2, or None where it is not known."""
        return None if self.fault.hamming is None else 2 * (self.fault.hamming / self.n) ** 0.5

    def draw(self, count, rng):
        """Shape (count, n), int8: fresh independent draws. None of them was used to find `tv`."""
        return self.fault.draw(count, rng)


def cases_of(table, held_out):
    """From {form: rows of (target, recipe, aim)}."""
    return [Case(form, *row, held_out) for form, rows in table.items() for row in rows]
