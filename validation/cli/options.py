"""The options that several commands share, and the parsing of those that take KEY=VALUE.

No option has a default: one that is left out is not passed on, so the function's own default holds.
"""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from click import Option

from ..defaults import DEFAULT_ALPHA, DEFAULT_TIMEOUT


def option(names: str, kind: type, metavar: str, help: str, **more: Any) -> Option:
    """`names` is the flag, and then the function's parameter if that has another name."""
    return Option(names.split(), type=kind, metavar=metavar, help=help, **more)


def repeated(names: str, kind: type, metavar: str, help: str) -> Option:
    return option(names, kind, metavar, help, multiple=True)


def flag(names: str, help: str) -> Option:
    return Option(names.split(), is_flag=True, help=help)


ALPHA = option("--alpha", float, "A", f"The family-wise error rate; {DEFAULT_ALPHA} by default.")
BETAS = repeated("--beta betas", str, "P=VALUE", "beta_p of order P; repeat for a mixture.")
EPSILON = option("--epsilon", float, "E", "The target distance.")
MAX_WORK = option(
    "--max-work", float, "F", "Tune within this many times the work of glauber; inf for no limit."
)
REPORT = option("--report", Path, "DIR", "Write a self-contained page, and its figures, here.")
SEED = option("--seed", int, "S", "The seed of the draws; 0 by default.")
SETS = repeated("--set overrides", str, "KEY=VALUE", "Override a sampler's parameter.")

OUTPUT = (
    flag("--json as_json", "Print one JSON object and nothing else."),
    flag("--details", "Print every test and parameter too."),
)

JUDGING = (
    repeated(
        "--program programs",
        str,
        "COMMAND",
        "Run this, with {instance}, {draws}, {seed} and {out} replaced.",
    ),
    option("--timeout", float, "SECONDS", f"For each of its runs; {DEFAULT_TIMEOUT:g} by default."),
    EPSILON,
    option("--draws", int, "N", "Draws to ask of a sampler; by default chosen from the target."),
    ALPHA,
    SEED,
    REPORT,
)

OTHERS_DRAWS = (
    option("--metric", str, "tv|w2", "The distance; tv by default."),
    option("--chains", int, "C", "The draws are this many Markov chains."),
    option("--burn-in", int, "K", "Steps to drop from each chain; for a kernel, those you run."),
)

SAVING_DRAWS = (
    option("--draws", int, "N", "How many draws to save."),
    option("--out", Path, "FILE.npy", "Where, as int8 of shape (draws, n)."),
    SEED,
)

MODEL = (
    # Dense disorder.
    option("--n", int, "N", "The number of spins."),
    BETAS,
    option("--sk-beta", float, "B", "The SK model; B = sqrt(2) beta_2."),
    option("--field", float, "H", "The field at every site."),
    option("--disorder-seed", int, "S", "The seed of the couplings; 0 by default."),
    # A lattice or a random regular graph.
    option("--lattice", str, "16x16[x4]", "Nearest neighbours on a box, numbered row by row."),
    flag("--periodic", "Wrap the lattice round."),
    option("--degree", int, "D", "A random regular graph, with each site in D terms."),
    option("--order", int, "P", "The sites in each of those terms; 2 by default."),
    option("--couplings", str, "ferro|pm1|gaussian", "Of a lattice or graph; ferro by default."),
    option("--inverse-temperature", float, "B", "Multiplies those couplings, or a file's terms."),
    # A file.
    option("--instance", Path, "FILE", "Read the model from a file instead."),
    option("--convention", str, "energy|log-weight", "The file's sign."),
    option("--vartype", str, "spin|binary", "The file's variables."),
    option("--format", str, "terms|gset|matrix|mqlib|orlib|cnf|wcnf", "Where text leaves it open."),
    option("--index-base", int, "0|1", "The first site's number in a term list."),
    option("--both-orders", str, "add|once", "What `i j` beside `j i` means."),
    option("--gaps", str, "labels|spins", "What site numbers with gaps between them mean."),
    # These two point into the model's file, or into a file of draws.
    option("--array", str, "NAME", "The couplings, in a file that holds more: J, run/J or J[3]."),
    repeated("--column columns", str, "ROLE=NAME", "A role's column or array, as counts=tally."),
)


def refusal(message: str) -> Exception:
    """An InputError. It is imported only now, since its package brings NumPy with it."""
    from ...sampler.runtime.limits import InputError

    return InputError(message)


def _assignments(flag: str, entries: Sequence[str], repeatable: str = "") -> dict[str, str]:
    """The values of the one `repeatable` key are joined by commas."""
    values: dict[str, str] = {}
    for entry in entries:
        key, _, value = map(str.strip, entry.partition("="))
        if not (key and value):
            raise refusal(f"{flag} takes a name, '=' and a value; got {entry!r}")
        if key in values and key != repeatable:
            raise refusal(f"{flag} gives {key} twice")
        values[key] = f"{values[key]},{value}" if key in values else value
    return values


def _number_or_word(text: str) -> int | float | str:
    """A whole number such as 1e3 becomes an int, unless a float cannot hold it exactly."""
    try:
        value = float(text)
    except ValueError:
        return text
    return int(value) if value.is_integer() and abs(value) < 2**53 else value


def _overrides(entries: Sequence[str]) -> dict[str, int | float | str]:
    return {key: _number_or_word(text) for key, text in _assignments("--set", entries).items()}


def _betas(entries: Sequence[str]) -> dict[int, float]:
    values = _assignments("--beta", entries)
    betas = {
        int(order): float(beta)
        for order, beta in values.items()
        if order.isdecimal() and len(order) < 9 and not isinstance(_number_or_word(beta), str)
    }
    # An entry is also lost if it spells an earlier order anew, as 02 does 2.
    if len(betas) < len(values):
        raise refusal(f"--beta takes each order once, as in --beta 2=0.2; got {' '.join(entries)}")
    return betas


def _columns(entries: Sequence[str]) -> dict[str, str]:
    from ..formats.roles import IGNORE

    return _assignments("--column", entries, repeatable=IGNORE)


PARSERS = {"overrides": _overrides, "betas": _betas, "columns": _columns}
