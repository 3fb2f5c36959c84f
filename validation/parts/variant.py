"""`with_parts`: one of our samplers with a part replaced, which serves wherever a sampler's name does."""

import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

from ...sampler.algorithm import Metric
from ...sampler.baselines.product_block import product_proposer
from ...sampler.block import BlockParameters
from ...sampler.high_accuracy.ising_block import REJECTION_CONSTANT, block_dynamics, block_work
from ...sampler.high_accuracy.rejection import ising_proposer, rejection_step
from ...sampler.layout import gradient_work
from ...sampler.low_accuracy.tap_amp import TapParameters
from ...sampler.model import Model
from ...sampler.runtime.limits import InputError
from ..calling import ANY, arguments_for, as_recorded, keywords_of, require_arguments
from ..samplers import (
    Configured,
    Overrides,
    RoundsBasis,
    Uncertified,
    algorithm_named,
    configure,
    parameter_names,
)
from .counting import Calls, Part
from .means import OwnMean
from .proposals import own_proposer

PROPOSERS: dict[str, Any] = {"ising-block": ising_proposer, "product-block": product_proposer}
HOLDERS = {"mean": ("asl", "picard-asl"), "proposal": tuple(PROPOSERS)}  # of each part
ARGUMENTS = {"mean": ("model", "tilts", "times"), "proposal": ("block",)}
# These belong to our own mean, and leave with it.
OF_OUR_MEAN = {each.name for each in fields(TapParameters)}

# A part's work is unknown. As timed on mean field in NumPy, a site takes so many operations at each read of a mean;
# and a block sampler takes this share more than ours for each read of a proposal, and for one more.
SITE_WORK = 16
READ_SHARE = 0.5
# A part whose reads go unseen is taken to make so many, and up to this n to sum over the states too.
UNSEEN_READS = 4
SUMMED_SITES = 20


@dataclass(frozen=True, eq=False)
class Variant:
    """Our sampler `base`, with a user's `part`. `with_parts` makes one."""

    name: str
    base: str
    part: Part

    @property
    def metric(self) -> Metric:
        return algorithm_named(self.base).metric

    @property
    def kept(self) -> list[str]:
        """The parameters of `base` that still apply."""
        return [name for name in parameter_names([self.base]) if name not in OF_OUR_MEAN]

    @property
    def keywords(self) -> dict[str, Any]:
        return dict.fromkeys([*self.kept, *self.part.keywords])

    def configured(self, model: Model, epsilon: float, overrides: Overrides) -> Configured:
        """The part is tried at once, which counts its reads. A name that both have sets the sampler's parameter."""
        kept = {key: overrides[key] for key in self.kept if key in overrides}
        rest = {key: value for key, value in overrides.items() if key not in kept}
        calls = Calls(self.part, arguments_for(self.part.keywords, rest))
        usual = configure(self.base, model, epsilon, kept)
        notes = [*self._passed_over(overrides)]
        is_exact = getattr(usual.parameters, "rejection_constant", None) == 1
        if is_exact and "rejection_constant" not in kept:
            kept["rejection_constant"] = REJECTION_CONSTANT
            usual = configure(self.base, model, epsilon, kept)
            notes.append(
                f"Its rejection_constant is {REJECTION_CONSTANT:g}, which costs rounds and work; "
                f"{self.base} has 1 here, as its own proposal is exact. Set it to compare the two."
            )

        parameters = _uncertified(usual.parameters)
        run = Configured(
            self.name, usual.algorithm, epsilon, parameters, (*notes,), self, calls.given
        )
        is_repeatable = True
        if isinstance(parameters, BlockParameters):
            resample = partial(rejection_step, partial(own_proposer, calls, PROPOSERS[self.base]))
            algorithm = replace(run.algorithm, run=partial(block_dynamics, resample))
            algorithm.run(model, 1, replace(parameters, steps=1), 0)
            run = replace(run, algorithm=algorithm)
        else:
            mean = OwnMean(calls, model, parameters)
            run = replace(run, parts={"mean": mean})
            if mean.may_keep_couplings():
                self.part.reads_unseen = True
            if not (is_repeatable := mean.is_repeatable()):
                calls.lock = threading.Lock()  # threads would garble its state
        return WithPart(
            **vars(run), calls=calls, reads=calls.most_reads, is_repeatable=is_repeatable
        )

    def _passed_over(self, overrides: Overrides) -> Iterator[str]:
        """On those that the user may have meant for the part."""
        title, keywords = self.part.title, self.part.keywords
        for key in overrides:
            if key in self.kept and key in keywords:
                yield f"{key} was set for {self.base}, and not for {title}."
            elif key in OF_OUR_MEAN and self.metric == "w2" and not {key, ANY} & keywords.keys():
                yield f"{key} was not set for {title}, which has no such keyword."


def _uncertified(parameters: Any) -> Any:
    kind = type(parameters)
    return type(kind.__name__, (Uncertified, kind), {})(**vars(parameters))


@dataclass(frozen=True, kw_only=True)
class WithPart(Configured):
    """When it was tried, a call of the part made so many `reads` at most. The plan rests on those alone.

    A mean that `is_repeatable` gives a row the same answer whenever it is asked.
    """

    calls: Calls
    reads: int
    is_repeatable: bool = True

    @property
    def sequential(self) -> Configured | None:
        """It has the same mean. Only one that is repeatable makes the sweeps converge to that path."""
        return super().sequential if self.is_repeatable else None

    def work(self, model: Model) -> float:
        parameters = self.parameters
        is_unseen = self.calls.part.reads_unseen
        reads = max(self.reads, UNSEEN_READS * is_unseen)
        if isinstance(parameters, BlockParameters):
            return block_work(model, parameters) * (1 + READ_SHARE * (1 + reads))
        each = reads * gradient_work(model) + (1 + reads) * SITE_WORK * model.n
        each += 2**model.n / 8 if is_unseen and model.n <= SUMMED_SITES else 0
        return float(parameters.time_points * getattr(parameters, "steps", 1) * each)

    def parameter_values(self) -> dict[str, int | float | str]:
        values = super().parameter_values()
        ours = {key: values[key] for key in values if key in self.given or key not in OF_OUR_MEAN}
        keywords = self.calls.part.keywords.items()
        usual = {key: value for key, value in keywords if isinstance(value, int | float | str)}
        return ours | as_recorded({key: usual[key] for key in usual if key not in ours})

    @property
    def rounds_basis(self) -> RoundsBasis:
        """A mean with no reads may ignore the couplings, or have them from elsewhere. A block has no other source."""
        is_silent = "mean" in self.parts and not self.calls.most_reads
        return "lower bound" if self.calls.part.reads_unseen or is_silent else "counted"

    @property
    def remarks(self) -> tuple[str, ...]:
        title = self.calls.part.title
        reads = "pspin.gradient or pspin.hamiltonian"
        said = [f"No certificate covers {title}. Its calls of {reads} are counted as rounds."]
        if self.calls.part.reads_unseen:
            said.append(
                "It may read the couplings in another way too, which counts as one at most."
            )
        elif self.rounds_basis != "counted":
            said.append("It makes none, and any couplings that it has from elsewhere go uncounted.")
        if not self.is_repeatable:
            said.append(
                "Its answer for a row varies with noise, earlier calls or the other rows, "
                "so a seed may not repeat this result."
            )
        return (*self.notes, " ".join(said))


def with_parts(
    name: str,
    *,
    mean: Callable[..., Any] | None = None,
    proposal: Callable[..., Any] | None = None,
) -> Variant:
    """Our sampler of this `name`, with your `mean` or your `proposal`. It serves wherever a name does.

    `mean(model, tilts, times)` is for `asl` and `picard-asl`. For each row y of `tilts` (rows, n), it estimates the
    mean of the spins under exp(H(x) + <y, x>). `times` has shape (rows,).

    `proposal(block)` returns the field, of shape (chains, s), in which a block's spins are proposed: independently in
    `product-block`, and with the block's couplings in `ising-block`. There it may return (field, couplings) too.
    Ours are `block.field`, and `block.couplings` of shape (chains, s, s).

    Each call of `gradient` or `hamiltonian` on that `model` or `block` is a round. Overrides set a part's further
    keywords. Several threads call it at once. No certificate covers it.
    """
    algorithm_named(name)
    given = {"mean": mean, "proposal": proposal}
    parts = {role: function for role, function in given.items() if function is not None}
    if not parts:
        raise InputError("with_parts needs a mean or a proposal")
    for role, function in parts.items():
        if name not in HOLDERS[role]:
            raise InputError(f"{name} has no {role}; these have one: {', '.join(HOLDERS[role])}")
        if not callable(function):
            raise InputError(f"the {role} must be a function; got {function!r}")

    ((role, function),) = parts.items()
    inner = function.func if isinstance(function, partial) else function
    called = getattr(inner, "__name__", type(inner).__name__)
    title = f"the {role} {called}"
    require_arguments(function, title, ARGUMENTS[role])
    keywords = keywords_of(function, len(ARGUMENTS[role]))
    return Variant(f"{name} with {called}", name, Part(title, function, keywords))
