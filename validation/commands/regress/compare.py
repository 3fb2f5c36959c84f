"""Has a figure moved? Exact ones are compared by tolerance, and sampled ones by their intervals."""

import math

from validation.commands.regress.records import Change, Figures, Status, Value

# Relative. Counts repeat exactly, except work, which follows how many spins a chain happened to flip.
TOLERANCES = {"steps": 0.0, "rounds": 0.0, "depth": 0.0, "work": 0.05, "mean rounds": 0.03}
TOLERANCE = 0.01
ROUNDING = 1e-12
# an interval this much wider than the baseline's could hide what the baseline would have shown
WIDENING = 1.5


def changes(old: Figures, new: Figures) -> tuple[Change, ...]:
    if (
        "instance" in old
        and _status("instance", old["instance"], new.get("instance")) != "unchanged"
    ):
        # Another instance was drawn, so no other figure can be compared; a failing verdict still counts.
        names = ["instance", *(["verdict"] if new.get("verdict") == "fail" else [])]
    else:
        names = list({**old, **new})
    found = (
        Change(name, _status(name, old.get(name), new.get(name)), old.get(name), new.get(name))
        for name in names
    )
    return tuple(change for change in found if change.status != "unchanged")


def _status(name: str, old: Value | None, new: Value | None) -> Status:
    if new == "fail":
        return "regressed"
    if old is None or new is None:
        return "new" if old is None else "vanished"
    if isinstance(old, tuple) and isinstance(new, tuple):
        return _sampled(name, old, new)
    if isinstance(old, int | float) and isinstance(new, int | float):
        if math.isclose(
            old,
            new,
            rel_tol=1e-4 if name == "instance" else TOLERANCES.get(name, TOLERANCE),
            abs_tol=ROUNDING,
        ):
            return "unchanged"
        return "changed" if name == "instance" else "regressed" if new > old else "improved"
    if old == new:
        return "unchanged"
    if new == "pass" or old == "inconclusive":
        return "improved"
    return "too noisy" if new == "inconclusive" else "changed"


def _sampled(name: str, old: tuple[float, float], new: tuple[float, float]) -> Status:
    """Two intervals that each hold the true value overlap, however unlucky the baseline's own draws were."""
    if name == "mean of H":
        if _differ(old, new):  # either way: a sampler that runs hot is not mended by a cold bug
            return "regressed"
    elif new[0] > old[1]:
        return "regressed"
    elif new[1] < old[0]:
        return "improved"
    elif name == "estimate":  # its error is no confidence interval's, so the width says little
        return "unchanged"
    # A distance's lower end jumps between zero and the true value, so its upper end stands for its noise.
    widened = (
        new[1] > WIDENING * old[1]
        if name == "distance"
        else new[1] - new[0] > WIDENING * (old[1] - old[0])
    )
    return "too noisy" if widened else "unchanged"


def _differ(old: tuple[float, float], new: tuple[float, float]) -> bool:
    """Of two normal intervals, whose errors add as squares. A baseline keeps six digits."""
    gap = abs(sum(new) - sum(old)) / 2
    return gap > math.hypot(old[1] - old[0], new[1] - new[0]) / 2 + 1e-5 * abs(old[0])
