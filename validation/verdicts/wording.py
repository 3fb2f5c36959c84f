"""The sentences that go with a verdict."""

from oracle.distances.intervals import Interval
from validation.text import up
from validation.verdicts.battery.run import Evidence, Null
from validation.verdicts.truth.known import Truth

REMEDIES = {
    "mixing": "raise steps",
    "rejection bias": "raise rejection_constant or lower block_size",
    "RGD": "raise rgd_steps or lower block_size",
    "FAILURE": "raise trials",
    "floating point": "no parameter does, as the target is below what float64 can show",
}


def rejections(evidence: Evidence, null: Null) -> list[str]:
    reasons = [f"Rejected by the {test.name} test: {test.detail}." for test in evidence.rejections]
    if not evidence.independent:
        reasons.append("The draws do not look independent, so they get no interval, and the other tests may mislead.")
    elif reasons and null.reference:
        reasons.append("The code's draws do not follow the law that its algorithm has, so the certificate is void.")
    return reasons


def blind_spots(
    truth: Truth, evidence: Evidence, null: Null, interval: Interval | None, by_certificate: bool
) -> list[str]:
    resolution, said = evidence.temperature_resolution, []
    seen = "no error in temperature"
    if resolution is not None and resolution < 1:
        seen = f"a temperature error of about {100 * resolution:.2g}% or more"
    if by_certificate and interval:
        return [
            "The bound is the algorithm's. The code's draws fit it, and alone show a TV of at most "
            f"{up(interval.upper)}; the tests would catch {seen}."
        ]
    said.append(f"No test rejects. They would catch {seen}.")
    if null.tolerance >= 1:
        said.append("At this n a target in W2 allows any error in TV, so only gross faults can fail it.")
    elif not truth.has("moments"):
        said.append(
            "Past enumeration the local identities cannot see wrong weights between distant modes, "
            "and planted ranks judge other instances of the same mixture."
        )
    elif not interval or interval.upper > 0.5:
        said.append("An error that leaves the energy and the low-order correlations as they are could go unseen.")
    return said
