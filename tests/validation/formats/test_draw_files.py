import json

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.sampler import InputError
from pspin.validation import load_draws
from tests.support import DATA
from tests.validation.formats.test_instance_files import damaged, texts

FORMATS = DATA / "formats"
SPINS = np.array([[1, -1, -1], [-1, 1, 1], [-1, 1, 1], [1, 1, -1]], np.int8)


def test_the_three_sample_sets_hold_the_same_draws():
    packed, unpacked, table = (
        load_draws(FORMATS / name, 4) for name in ("sampleset_packed.json", "sampleset_unpacked.json", "sampleset.csv")
    )
    assert packed.spins.tolist() == unpacked.spins.tolist() == table.spins.tolist()
    assert packed.spins[:10].tolist() == [[1, 1, -1, -1]] * 9 + [[-1, 1, -1, -1]]
    assert (len(packed.spins), packed.ordered, table.ordered) == (20, False, False)


def test_columns_are_matched_by_label_across_packed_words():
    assert np.flatnonzero(load_draws(FORMATS / "sampleset_wide.json", 35).spins[0] > 0).tolist() == [0, 2, 33]


@pytest.mark.parametrize(
    ("content", "ordered"),
    [
        ("1 -1 -1\n-1 1 1\n-1 1 1\n1 1 -1\n", True),
        ("1,0,0\r\n0,1,1\r\n\r\n0,1,1\r\n1,1,0".encode("utf-16"), True),
        ("Run of my sampler, twice\n1,0;\u22121,0;-1\n-1;+1;1\n-1;1;1\n1;1;-1,0e0\n", True),
        ("0,1,2\n1,0,0\n0,1,1\n0,1,1\n1,1,0\n", True),
        (",2,0,1\n0,0,1,0\n1,1,0,1\n2,1,0,1\n3,0,1,1\n", True),
        ("s3\ts1\ts2\tenergy\n0\t1\t0\t0.5\n1\t0\t1\t2\n1\t0\t1\t2\n0\t1\t1\t3\n", True),
        ("time,x0,x1,x2\n5,1,0,0\n6,0,1,1\n7,0,1,1\n8,1,1,0\n", True),
        ("a b c\n1 0 0\n0 1 1\n0 1 1\n1 1 0\n", True),
        ("x0,x1,x2,num_occurrences\n1,0,0,1\n0,1,1,2\n0,0,0,0\n1,1,0,1\n", False),
        ("100\n011\n011\n110\n", True),
        ("+--\n-++\n-++\n++-\n", True),
        ("bits,count\n100,1\n011,2\n110,1\n", False),
        ("100: 1\n011: 2\n110: 1\n", False),
        (json.dumps({"100": 1, "011": 2, "110": 1}), False),
    ],
)
def test_every_spelling_gives_the_same_draws(content, ordered, read):
    found = read(content)
    assert (found.spins.tolist(), found.ordered) == (SPINS.tolist(), ordered)


def test_a_models_own_labels_order_the_columns(read):
    assert read("c,a,b\n-1,1,-1\n", labels=("a", "b", "c")).spins.tolist() == [[1, -1, -1]]
    with pytest.raises(InputError, match="are not the model's sites"):
        read("c,a,z\n-1,1,-1\n", labels=("a", "b", "c"))


@given(
    rows=st.integers(1, 9),
    n=st.integers(1, 70),
    seed=st.integers(0, 99),
    kind=st.sampled_from(["i1", ">i8", "f4", "?", "u1"]),
)
def test_arrays_of_any_type_read_back(rows, n, seed, kind, tmp_path):
    spins = np.random.default_rng(seed).choice([-1, 1], (rows, n))
    stored = np.asfortranarray(spins > 0 if kind in ("?", "u1") else spins, kind)
    np.save(tmp_path / "a.npy", stored)
    np.savez_compressed(tmp_path / "a.npz", samples=stored, other=stored, num_occurrences=np.full(rows, 2))
    np.savetxt(tmp_path / "a.txt", stored)
    assert load_draws(tmp_path / "a.npy", n).spins.tolist() == spins.tolist()
    assert load_draws(tmp_path / "a.txt", n).spins.tolist() == spins.tolist()
    assert load_draws(tmp_path / "a.npz", n).spins.tolist() == spins.repeat(2, axis=0).tolist()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("1 1 1\n1 nan 1\n", "line 2: 'nan'"),
        ("1 1 1\n\n1 1\n", "line 3: the row has 2 values"),
        ("1 1 1\n1 2 1\n", "line 2: 2 is not a spin"),
        ("1 1 1\n1 257 1\n", "line 2: 257 is not a spin"),
        ("1 -1 -1\n1 0 1\n", "line 2: the values mix 0 and -1"),
        ("1,1,1\n1,,1\n", "line 2: a cell is empty"),
        ("1 1 1 5\n", "--column counts=3"),
        ("x0 x1 x5\n1 1 1\n", "not the model's sites"),
        ("101 3\n10 1\n", "line 2: '10' is not a string of 3 bits"),
        ("101 3\n100 -1\n", "line 2: counts is -1"),
        ("101 2.5\n", "line 1: counts is 2.5"),
        ("101 1000000000000000\n", "not enough memory"),
        ('{"101": 1, "101": 2}', "twice"),
        ((FORMATS / "sampleset_packed.json").read_text()[:300], "cut short"),
        ((FORMATS / "bqm.json").read_text(), "not SampleSet"),
    ],
)
def test_bad_draws_are_named_with_their_cause(content, cause, read):
    with pytest.raises(InputError, match=cause):
        read(content)


def test_a_transposed_or_cut_array_is_refused(tmp_path, read):
    np.save(tmp_path / "a.npy", SPINS.T)
    with pytest.raises(InputError, match="transposed"):
        read((tmp_path / "a.npy").read_bytes())
    with pytest.raises(InputError, match="cannot be read"):
        read((tmp_path / "a.npy").read_bytes()[:-1], 4)


@given(
    content=texts | st.binary() | damaged(["sampleset_packed.json", "sampleset_unpacked.json", "sampleset.csv"]),
    n=st.sampled_from([1, 2, 4]),
)
def test_any_content_gives_spins_or_a_clear_error(content, n, read):
    try:
        outcome = read(content, n).spins
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "draws: " in outcome
    else:
        assert outcome.shape[1] == n
        assert set(np.abs(outcome).flat) == {1}
