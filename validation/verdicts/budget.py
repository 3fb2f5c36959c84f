"""The plan of a check: how many draws, and how much work, each later stage gets.

It is arithmetic on sizes. The clock, the free memory and the number of cores may refuse a run or
forecast its time, and never change its result. Work is counted in operations, of which one core
does about 10^9 in a second.
"""

from dataclasses import dataclass

# A pass over the draws takes at most so many spins, which bounds its arrays of floats.
SPINS_IN_A_PASS = 2**22
# No more spins than these are drawn unasked.
MOST_SPINS = 2**27


@dataclass(frozen=True)
class Budget:
    """For a model of `n` spins. All but `n` are amounts of work.

    truth: for the oracle's own Monte Carlo. Its other methods get set multiples of this.
    drawing: for the planned draws of one of our samplers.
    measuring: for each pass that measures them: a witness, a test or a probe.
    diagnosis: for the cause of a failure.
    """

    n: int
    truth: float = 24e9
    drawing: float = 13.6e9
    measuring: float = 6e9
    diagnosis: float = 6e9

    def rows(self, work_for_a_row: float = 1.0) -> int:
        """That one measuring pass may take."""
        return int(min(SPINS_IN_A_PASS / self.n, self.measuring / work_for_a_row))
