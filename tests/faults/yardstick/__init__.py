"""Faults of known distance, to measure an estimator by. Nothing is computed until a case is asked for it.

samplers.py draws from each family's Gibbs measures, and targets.py makes the models.
laws.py states a faulty law and finds its distance, and forms.py builds the faults.
open_cases.py lists the cases that an estimator may be designed on. The two files named held_out_* hold those that
judge it afterwards.
"""

from tests.faults.yardstick.held_out_cases import HELD_OUT
from tests.faults.yardstick.open_cases import OPEN

CASES = [*OPEN, *HELD_OUT]
