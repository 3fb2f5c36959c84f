"""The verdict rule, held to its table over generated facts."""

import ast
from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from pspin.validation.verdicts import facts as kinds
from pspin.validation.verdicts.results import EXIT_CODES, Estimate, Finding
from pspin.validation.verdicts.rule import Facts, Power, verdict_of
from tests.support import ROOT

DOUBTS = [
    kinds.FarEstimate(0.2, 0.05),
    kinds.OffTemperature(Estimate(0.9, 0.01)),
    kinds.ChainsDisagree("H", 14.0),
    kinds.StartShows("random", 2048),
]
GAPS = [kinds.ShortRun(3.0, 50), kinds.UnevenWeights(0.5, 0.04), kinds.TargetInside(1e4), kinds.NearTarget()]
REJECTION = Finding("mean of H", 1e-9, "", 1e-4, True)

distances = st.sampled_from([0.0, 0.01, 0.05, 1.0]) | st.floats(0, 1)  # the first make ties


def none_or_some(items):
    return st.just(()) | st.lists(st.sampled_from(items), max_size=2).map(tuple)


facts = st.builds(
    Facts,
    epsilon=st.sampled_from([None, 0.01, 0.05]),
    lower=st.just(0.0) | distances,
    upper=st.just(1.0) | distances,
    rejections=none_or_some([REJECTION]),
    doubts=none_or_some(DOUBTS),
    gaps=none_or_some(GAPS),
    power=st.sampled_from([None, Power(64, True), Power(10**6, False), Power(None, False)]),
)


def table(f):
    """Each row's verdict and condition, as the manual states them."""
    sharp = bool(f.power and f.power.enough) and not f.gaps
    return [
        ("fail", bool(f.rejections) or f.lower > (0 if f.epsilon is None else f.epsilon)),
        ("pass", f.epsilon is not None and f.upper <= f.epsilon),
        ("inconclusive", bool(f.doubts)),
        ("consistent", sharp),
        ("inconclusive", True),
    ]


@settings(max_examples=600)
@given(facts)
def test_the_first_row_that_applies_wins(f):
    assert verdict_of(f) == next(verdict for verdict, applies in table(f) if applies)


@given(facts, st.sampled_from(DOUBTS), st.sampled_from(GAPS))
def test_bad_news_never_makes_a_verdict_better(f, doubt, gap):
    rank = list(EXIT_CODES).index
    for worse in (
        replace(f, doubts=(*f.doubts, doubt)),
        replace(f, gaps=(*f.gaps, gap)),
        replace(f, rejections=(REJECTION,)),
    ):
        assert rank(verdict_of(worse)) <= rank(verdict_of(f))


def test_no_other_code_sets_a_results_verdict():
    given_as = [
        (path.name, ast.unparse(keyword.value))
        for path in (ROOT / "validation" / "verdicts").rglob("*.py")
        for keyword in ast.walk(ast.parse(path.read_text()))
        if isinstance(keyword, ast.keyword) and keyword.arg == "verdict"
    ]
    assert given_as == [("judge.py", "verdict_of(facts)")]
