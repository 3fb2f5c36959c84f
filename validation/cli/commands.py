"""The commands and their options. Each command calls the public function of its name; see calls.py.

No option has a default: one that is left out is not passed on, so the function's own default holds.
"""

from pathlib import Path
from typing import Any

import click
from click import Argument, Option

from ..defaults import DEFAULT_ALPHA, DEFAULT_BASELINE, DEFAULT_TIMEOUT


class _InOrder(click.Group):
    def list_commands(self, context: click.Context) -> list[str]:
        return list(self.commands)


app = _InOrder(
    help="Does this sampler draw from this spin glass, how closely, and in how many parallel rounds?",
    epilog="Exit codes: 0 pass or consistent, 1 fail, 2 bad input, 3 inconclusive, 4 internal error.",
)
click.version_option(package_name="pspin", message="pspin %(version)s")(app)


def command(name: str, help: str, *options: click.Parameter) -> None:
    """Invoking it gives back its name and the values of its options."""
    declared = click.Command(name, params=[*options, *OUTPUT], help=help, short_help=help)
    declared.callback = lambda **values: (name, values)
    app.add_command(declared)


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
FIELD = option("--field", float, "H", "The field at every site.")
MAX_WORK = option(
    "--max-work", float, "F", "Tune within this many times the work of glauber; inf for no limit."
)
REPORT = option("--report", Path, "DIR", "Write a self-contained page, and its figures, here.")
SEED = option("--seed", int, "S", "The seed of the draws; 0 by default.")
SK_BETA = option("--sk-beta", float, "B", "The SK model; B = sqrt(2) beta_2.")
SETS = repeated(
    "--set overrides", str, "KEY=VALUE", "Set a sampler's parameter, or your function's keyword."
)
TUNE = flag("--tune", "Search for the fewest rounds that meet the target.")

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
    option("--precision", float, "E", "Draw until the estimate's 95% error is about this."),
    ALPHA,
    SEED,
    REPORT,
)

OTHERS_DRAWS = (
    option("--metric", str, "tv|w2", "The distance; tv by default."),
    option("--chains", int, "C", "The draws are this many Markov chains."),
    option("--burn-in", int, "K", "Steps to drop from each chain; for a kernel, those you run."),
)

ENGINE = (
    option("--jobs", int, "N", "Local processes; one for each core by default."),
    option("--scheduler", str, "ADDRESS", "Run on this Dask cluster instead."),
    flag("--dry-run", "Only plan: the time, and what cannot run."),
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
    SK_BETA,
    FIELD,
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

command(
    "check",
    "Judge samplers against exact ground truth.",
    repeated(
        "--sampler samplers",
        str,
        "NAME",
        "Or FILE.py:NAME; repeatable. The paper's two by default.",
    ),
    SETS,
    TUNE,
    MAX_WORK,
    *JUDGING,
    *MODEL,
)
command(
    "sample",
    "Save a sampler's draws.",
    option("--sampler", str, "NAME", "One of ours, or FILE.py:NAME.", required=True),
    option("--draws", int, "N", "How many draws.", required=True),
    option("--out", Path, "FILE.npy", "Where, as int8 of shape (draws, n).", required=True),
    EPSILON,
    SETS,
    TUNE,
    SEED,
    *MODEL,
)
command(
    "exact",
    "Compute log Z, the means and exact draws, by enumeration, elimination or determinants.",
    *SAVING_DRAWS,
    *MODEL,
)
command(
    "reference",
    "Give the best ground truth for any model: exact where it can be, and else estimates and bounds.",
    *SAVING_DRAWS,
    ALPHA,
    *MODEL,
)
command(
    "audit",
    "Judge anyone's draws, program or function of (model, draws, rng), and name the likely cause of a failure.",
    Argument(["source"], required=False, metavar="[DRAWS_FILE|FILE.py:FUNCTION]"),
    *JUDGING,
    *OTHERS_DRAWS,
    flag("--kernel", "The function is one step: step(model, states, rng)."),
    option("--bit-order", str, "left|right", "Where site 0 stands in a draw."),
    option("--zero-is", int, "-1|+1", "The spin that 0 stands for; -1 by default."),
    *MODEL,
)
command(
    "compare",
    "Rank sources by their draws: our samplers' names, files of draws, FILE.py:FUNCTION or programs.",
    Argument(["sources"], nargs=-1, metavar="SOURCE..."),
    *JUDGING,
    *OTHERS_DRAWS,
    SETS,
    TUNE,
    *MODEL,
)
command(
    "save",
    "Write a model to a file, for a sampler outside Python to read.",
    option("--out", Path, "FILE", "A name that ends in .npz, or else it is text.", required=True),
    *MODEL,
)
command(
    "rounds",
    "Measure parallel cost against n and epsilon, over the disorder.",
    BETAS,
    SK_BETA,
    FIELD,
    repeated(
        "--sampler samplers",
        str,
        "NAME",
        "Or FILE.py:NAME. By default the paper's and its baselines.",
    ),
    repeated("--at", int, "N", "A size; repeatable. Epsilon varies at the first."),
    option("--max-n", int, "N", "Go on doubling the size up to this."),
    repeated("--epsilon", float, "E", "A target; repeatable. The size varies at the first."),
    option("--repeats", int, "K", "Instances at each size; 2 by default."),
    SETS,
    TUNE,
    MAX_WORK,
    option("--effort", float, "S", "Seconds of one core for each search or check; 6 by default."),
    option("--out", Path, "DIR", "For the cells and the report; the same command resumes it."),
    *ENGINE,
    SEED,
    REPORT,
)
command("claims", "Check the paper's quantitative statements.", ALPHA, SEED, REPORT, *MODEL)
command(
    "sweep",
    "Check every cell of a grid of regimes; the same command resumes it.",
    Argument(["file"], type=Path, metavar="FILE.toml"),
    option("--out", Path, "DIR", "For the cells, results.csv and the report.", required=True),
    *ENGINE,
    flag("--strict", "Exit as `check` would for the worst cell."),
    flag("--recompute", "Ignore the cells that are saved."),
    REPORT,
)
command(
    "regress",
    "Run a suite of cases, pspin's or your own, against the committed baseline.",
    option("--suite", Path, "FILE.toml", "Your own cases, written as a sweep is."),
    option("--baseline", Path, "FILE", f"{DEFAULT_BASELINE}, or baseline.json beside the suite."),
    option("--report", Path, "DIR", "For the reports; `latest` beside the baseline by default."),
    flag("--update", "Rewrite the baseline from this run."),
    repeated("--case cases", str, "NAME", "Run only this case; repeat for several."),
    option("--history", Path, "DIR", "Stored runs; `history` beside the baseline by default."),
    option("--timings", Path, "FILE", "pytest-benchmark's JSON, to show."),
    SEED,
)
command(
    "report",
    "Rebuild a page from a report's JSON, or from what --json printed, without running again.",
    Argument(["file"], type=Path, metavar="FILE.json"),
    option("--out", Path, "DIR", "Where to write; the file's folder by default."),
)
