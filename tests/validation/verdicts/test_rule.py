"""The verdict rule, held to its table over generated facts."""

import ast
import math
from dataclasses import replace

from hypothesis import given, settings
from hypothesis import strategies as st

from pspin.validation.verdicts.claim import Flaw
from pspin.validation.verdicts.results import EXIT_CODES, Finding
from pspin.validation.verdicts.rule import Facts, Power, ruling
from tests.support import ROOT

FLAW = Flaw("unmixed", "")
REJECTION = Finding("mean of H", 1e-9, "", 1e-4, True)

distances = st.sampled_from([0.0, 0.01, 0.05, 1.0]) | st.floats(0, 1)  # the first make ties


facts = st.builds(
    Facts,
    epsilon=st.sampled_from([None, 0.01, 0.05]),
    lower=st.just(0.0) | distances,
    upper=st.just(1.0) | distances,
    rejections=st.sampled_from([(), (), (REJECTION,)]),
    flaws=st.sampled_from([(), (), (FLAW,)]),
    least=st.just(0.0) | distances,
    likely=distances,
    high=distances,
    stated=st.sampled_from([math.inf, 0.005]),
    is_inexact=st.booleans(),
    can_narrow=st.booleans(),
    power=st.sampled_from([None, Power(64, True), Power(10**6, False), Power(None, False)]),
)


def table(f):
    """Each row's verdict and condition, as the manual states them."""
    target = 0 if f.epsilon is None else f.epsilon
    near_miss = (f.is_inexact or f.lower > 0) and (f.likely > target or f.high > 2 * target)
    speaks_against = f.flaws or f.least > target or f.least > f.stated or near_miss
    return [
        ("fail", bool(f.rejections) or f.lower > target),
        ("pass", f.epsilon is not None and f.upper <= f.epsilon),
        ("inconclusive", speaks_against or (f.can_narrow and f.epsilon is not None)),
        ("consistent", f.power and f.power.enough),
        ("inconclusive", True),
    ]


@settings(max_examples=300)
@given(facts)
def test_the_first_row_that_applies_wins(f):
    assert ruling(f)[0] == next(verdict for verdict, applies in table(f) if applies)


@given(facts)
def test_bad_news_never_makes_a_verdict_better(f):
    rank = list(EXIT_CODES).index
    for news in ({"flaws": (FLAW,)}, {"rejections": (REJECTION,)}, {"least": 1.0}, {"is_inexact": True}):
        assert rank(ruling(replace(f, **news))[0]) <= rank(ruling(f)[0])


def test_no_other_code_sets_a_results_verdict():
    given_in = [
        path.name
        for path in (ROOT / "validation" / "verdicts").rglob("*.py")
        for keyword in ast.walk(ast.parse(path.read_text()))
        if isinstance(keyword, ast.keyword) and keyword.arg == "verdict"
    ]
    assert given_in == ["judge.py"]
