"""The forms that public repositories use, each as a kind."""

import bz2
import gzip
import io
import json
import lzma
import pickle

import h5py
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse
from scipy.special import logsumexp
from xopen import xopen

from pspin.sampler import InputError, Model, model_from_terms
from pspin.validation import exact, load_instance
from tests.support import DATA, assert_refused, cube, pspin, same_model, terms_of
from tests.validation.formats.test_instance_files import damaged

FIELD = DATA / "field" / "instances"
ENERGY = {"convention": "energy"}
WEIGHT = {"convention": "log-weight"}
KNOWN = [
    *(
        (name, ENERGY, 3.3108649519)
        for name in ("header-from-0.txt", "header-from-1.txt", "header-n.txt", "terms.json")
    ),
    *((name, {}, 3.3108649519) for name in ("bqp.json", "qubits.coo")),
    *((name, {}, 2.9234544961) for name in ("plain.qubo", "comments.qubo")),
    *((name, WEIGHT, 3.2842341860) for name in ("plain.mtx", "scipy.mtx", "indexed-edges-2.csv", "scipy-sparse.npz")),
    *((name, WEIGHT, 3.3854725726) for name in ("headed-matrix.csv", "j-and-h.npz")),
    ("indexed-edges.csv", WEIGHT, 3.2322863076),
    ("markov.uai", {}, 3.2842341860),
]
PAIRS = model_from_terms(4, {(0, 1): 0.5, (1, 2): -1.5, (0, 3): 0.25})
MATRIX = np.array([[0, 0.5, 0, 0.25], [0.5, 0, -1.5, 0], [0, -1.5, 0, 0], [0.25, 0, 0, 0]])
EDGES = "0 1 0.5\n1 2 -1.5\n0 3 0.25\n"


@pytest.mark.parametrize(("name", "options", "log_z"), KNOWN)
def test_each_file_gives_its_log_z_plain_and_packed(name, options, log_z, load):
    data = (FIELD / name).read_bytes()
    for pack in (bytes, gzip.compress, bz2.compress, lzma.compress):
        found = exact(load(pack(data), **options))
        assert (found.n, found.log_z) == (4, pytest.approx(log_z, abs=1e-9))


def short(content):
    """Packed bytes hold the time of day, and a test's name must not."""
    return repr(content[:24]) if isinstance(content, str) else "bytes"


def saved(write, *arguments, **named):
    file = io.BytesIO()
    write(file, *arguments, **named)
    return file.getvalue()


def write_hdf5(file, **arrays):
    with h5py.File(file, "w") as root:
        root.create_group("run").update(arrays)


@pytest.mark.parametrize(
    "content",
    [
        *(f"{sizes}\n{EDGES}" for sizes in ("4", "4 3", "4 4 3", "nodes 4 edges 3")),
        "4 1 3\n2 2 0.0\n" + EDGES,
        "Couplings,,second run\n0,1,0.5\n1,2,-1.5\n0,3,0.25\n",
        "weight,target,source\n0.5,1,0\n-1.5,2,1\n0.25,3,0\n",
        "id;kind;u;v;J;length\n7;ferro bond;0;1;0,5;2\n8;anti;1;2;-1,5;3\n9;ferro bond;0;3;0,25;1\n",
        "I\tJ\tV\n0\t1\t0.5\n1\t2\t-1.5\n0\t3\t0.25\n",
        "Unnamed: 0,a,b,c\n0,0,1,0.5\n1,1,2,-1.5\n2,0,3,0.25\n",
        ",I,J,J\n0,0,1,0.5\n1,1,2,-1.5\n2,0,3,0.25\n",
        "J,j,i,\n0.5,1,0,0\n-1.5,2,1,1\n0.25,3,0,2\n",
        "4.0e+00 3.0e+00\n0.0e+00 1.0e+00 0.5\n1.0e+00 2.0e+00 -1.5\n0.0e+00 3.0e+00 0.25\n",
        "c a graph\np edge 4 3\ne 1 2 0.5\ne 2 3 -1.5\ne 1 4 0.25\n",
        "% sym weighted\n% 3 4 4\n" + EDGES,
        "# made by hand\n# J i j\n0.5 0 1\n-1.5 1 2\n0.25 0 3\n",
        "L,i,j,J\n4,0,1,0.5\n4,1,2,-1.5\n4,0,3,0.25\n",
        "K,i,j\n0.5,0,1\n-1.5,1,2\n0.25,0,3\n",
        "i,j,J\n0,1,0.5\n1,2,-1.5\n0,3,0.25\n2,NA,0\n3,,0\n",
        '"","V1","V2","V3"\n"1",0,1,0.5\n"2",1,2,-1.5\n"3",0,3,0.25\n"4",2,2,0\n',
        ",a,b,c,d\n" + "".join(f"{name},{','.join(map(str, row))}\n" for name, row in zip("abcd", MATRIX, strict=True)),
        "x1 x2 x4 x3\n" + "".join(f"{a} {b} {d} {c}\n" for a, b, c, d in MATRIX[[0, 1, 3, 2]]),
        "4\n" + "".join(f"{' '.join(map(str, row))}\n" for row in MATRIX),
        json.dumps([[0, 1, 0.5], [1, 2, -1.5], [0, 3, 0.25], [2, 2, 0]]),
        json.dumps({"n": 4, "beta": 2, "(0, 1)": 0.5, "(1, 2)": -1.5, "(0, 3)": 0.25}),
        json.dumps({"h": [0, 0, 0, 0], "J": {"1,2": 0.5, "2,3": -1.5, "1,4": 0.25}}),
        json.dumps({"vartype": "SPIN", "Q": np.triu(MATRIX).tolist()}),
        saved(np.savez, edges=[[1.0, 2], [2, 3], [1, 4]], J=[0.5, -1.5, 0.25], h=np.zeros(4)),
        "mhz,i,j\n0.5,0,1\n-1.5,1,2\n0.25,0,3\n",
        ",0,1,2\n0,0,1,0.5\n1,1,2,-1.5\n2,0,3,0.25\n3,3,3,0.0\n",
        '"i" "j" "J"\n"1" 0 1 0.5\n"2" 1 2 -1.5\n"3" 0 3 0.25\n',
        "source,target,weight\na,b,0.5\nb,c,-1.5\na,d,0.25\n",
        *(
            saved(scipy.io.mmwrite, m, symmetry=s)
            for m in (MATRIX, sparse.coo_array(MATRIX))
            for s in ("general", "symmetric")
        ),
        *(
            saved(sparse.save_npz, sparse.coo_array(np.triu(MATRIX)).asformat(kind))
            for kind in ("coo", "csc", "dia", "bsr")
        ),
        saved(np.savez, MATRIX),
        saved(np.savez, edges=[[1, 0], [1, 2], [0, 3]], weights=[0.5, -1.5, 0.25]),
        saved(scipy.io.savemat, {"J": sparse.csc_array(MATRIX), "h": np.zeros(4), "name": "a"}),
        saved(write_hdf5, couplings=MATRIX, fields=np.zeros(4)),
        json.dumps(MATRIX.tolist()),
        json.dumps({"J": MATRIX.tolist(), "h": [0] * 4}),
        json.dumps({"h": {"0": 0}, "J": {"0,1": 0.5, "(np.int64(1), np.int64(2))": -1.5, "[0, 3]": 0.25}}),
        json.dumps({"('a', 'b')": 0.5, "('b', 'c')": -1.5, "('a', 'd')": 0.25}),
    ],
    ids=short,
)
def test_other_files_of_those_kinds(content, load):
    assert same_model(load(content, **WEIGHT).model, PAIRS)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("4 9\n" + EDGES, "promises 9 edges, and 3 follow.*--format terms"),
        ("4 4 9\n" + EDGES, "promises 9 edges"),
        ("4 3 2\n" + EDGES, "could give the sizes"),
        ("0,1,2\n0,1,0.5\n1,2,1.5\n", "seems to number the columns"),
        (
            "".join(f"{k} {i} {j} 0.5\n" for k, (i, j) in enumerate([(1, 2), (2, 3), (0, 3), (0, 1), (0, 2), (1, 3)])),
            "counts the rows",
        ),
        ("i,j,J,h\n0,1,0.5,0.1\n", "could each be the coefficient"),
        ("i,j,K,T\n0,1,2,2.5\n", "not clear which"),
        ("instance,i,j,J\n0,0,1,0.5\n1,0,1,0.2\n", "instance varies"),
        (",source,target\n0,0,1\n1,1,2\n2,2,0\n", "no column of coefficients"),
        (",u,v\n0,0,1\n1,1,2\n2,0,2\n3,2,3\n", "edge with no coefficient"),
        ("J,i,j\n1.5,-nan,0\n0.5,0,1\n", "a site is NaN"),
        ("J,i,j\n0.5,0,1\n1.5,1,2,3\n", "line 3: the row has more values"),
        ("4 4\n1 2\n2 3\n3 4\n4 1\n", "edge with no coefficient"),
        ("3 4\n" + EDGES, "could give the sizes"),
        ("i,j,foo,bar\n0,1,0.5,0.1\n", "not clear which"),
        ("p qubo 0 4 2 5\n0 0 0.5\n", "promises 7 terms"),
        ("%%MatrixMarket matrix coordinate real symmetric\n3 3 2\n1 2 0.5\n2 1 0.5\n", "both sides"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 2\n1 2 0.5\n", "promises 2 entries"),
        ("%%MatrixMarket matrix coordinate real general\n3 3 1\n1 2 0.5x\n", "line 3: '0.5x'"),
        ("MARKOV\n2\n2 3\n0\n", "variable 1 takes 3 values"),
        ("MARKOV\n1\n2\n1\n1 0\n2\n0 1\n", "not positive"),
        ("MARKOV\n1\n2\n1\n1 0\n2\n1\n", "cut short"),
        (saved(np.savez, J=np.eye(2), h=np.ones(2)), "could be the fields"),
        (saved(np.savez, A=MATRIX, B2=MATRIX), "--array NAME"),
        (saved(np.savez, format="csr", shape=[2, 2], data=[1.0], indices=[7], indptr=[0, 1, 1]), "is damaged"),
        (gzip.compress(EDGES.encode())[:-6], "compressed file is damaged or cut short"),
        (pickle.dumps(MATRIX), "it is a pickle"),
        ('{"(0, 1)": 0.5, "(1, 0)": 0.5}', "--both-orders"),
    ],
    ids=short,
)
def test_what_could_be_misread_is_refused(content, cause, load):
    with pytest.raises(InputError, match=cause):
        load(content, **WEIGHT)


def test_a_line_that_is_set_aside_is_reported_and_an_option_makes_it_a_term(load):
    assert "size header" in load("4 3\n" + EDGES, **WEIGHT).reading.notes[0]
    assert load("4 3\n" + EDGES, format="terms", **WEIGHT).model.field.tolist() == [0, 0, 0, 0, 3]


def test_a_temperature_in_a_comment_is_noted(load):
    assert "beta=2.5 in a comment was not used" in load("# beta=2.5\n" + EDGES, **WEIGHT).reading.notes[0]


@pytest.mark.parametrize("write", [np.savez, write_hdf5, lambda file, **arrays: scipy.io.savemat(file, arrays)])
def test_an_archives_own_vartype_counts(write, load):
    assert load(saved(write, J=np.triu(MATRIX), vartype="BINARY"), **WEIGHT).reading.vartype == "binary"


def test_zstandard_is_unpacked_too(load, tmp_path):
    with xopen(tmp_path / "edges.zst", "w", threads=0) as file:
        file.write(EDGES)
    assert same_model(load((tmp_path / "edges.zst").read_bytes(), **WEIGHT).model, PAIRS)


def test_an_unpacked_size_has_a_limit(load, monkeypatch):
    monkeypatch.setattr("pspin.validation.formats.files.MAX_FILE_BYTES", 10**6)
    with pytest.raises(InputError, match="unpacks to more than the limit"):
        load(gzip.compress(b"\n" * 10**7))


@pytest.mark.parametrize(("head", "format"), [("", "mqlib"), ("1\n", "orlib")])
def test_a_maximized_qubo_counts_each_pair_twice(head, format, load):
    q = np.array([[0.2, 0.4, 0], [0.4, 0, -0.7], [0, -0.7, -1]])
    bits = (cube(3) + 1) // 2
    found = exact(load(head + "3 4\n1 1 0.2\n1 2 0.4\n2 3 -0.7\n3 3 -1\n", format=format))
    assert found.log_z == pytest.approx(logsumexp(np.einsum("ti,ij,tj->t", bits, q, bits)))


def test_a_uai_table_runs_fastest_in_its_last_variable(load):
    table = np.arange(1.0, 9.0)
    found = exact(load(f"MARKOV\n3\n2 2 2\n1\n3 2 0 1\n8\n{' '.join(map(str, table))}\n"))
    up = [table.reshape(2, 2, 2).take(1, axis).sum() / table.sum() for axis in (1, 2, 0)]
    assert (found.log_z, *found.mean) == pytest.approx([np.log(36), *(2 * np.array(up) - 1)])


@pytest.mark.parametrize(
    ("factors", "variable", "cause"),
    [
        *(("1", variable, "names a variable other than the 2 listed") for variable in ("1e400", "nan", "0.5", "2")),
        ("1.5", "0", "lacks the number of factors"),
    ],
)
def test_a_uai_file_needs_whole_numbers_for_its_counts_and_variables(factors, variable, cause, load):
    with pytest.raises(InputError, match=cause):
        load(f"MARKOV\n2\n2 2\n{factors}\n1 {variable}\n2\n1 3\n")


def test_bqpjson_is_scaled_and_may_be_boolean(load):
    document = {"variable_ids": [7], "variable_domain": "boolean", "scale": 2, "offset": 1, "quadratic_terms": []}
    found = exact(load(json.dumps(document | {"linear_terms": [{"id": 7, "coeff": 0.5}]})))
    assert found.log_z == pytest.approx(logsumexp([-2, -3]))


def test_numbers_with_gaps_are_labels_unless_few_are_missing_or_an_option_says(load):
    qubits = "4 12 0.5\n12 128 0.5\n"
    holed = "0 1 0.5\n1 3 0.5\n"
    assert load(qubits, **ENERGY).labels == ("4", "12", "128")
    assert load("3 2\n" + qubits, **ENERGY).labels == load("p qubo 0 2048 0 2\n" + qubits).labels == ("4", "12", "128")
    assert load(qubits, gaps="spins", **ENERGY).model.n == 129
    assert load(holed, **ENERGY).model.n == 4
    assert load(holed, gaps="labels", **ENERGY).model.n == 3
    assert pspin("audit --instance", FIELD / "qubits.coo", FIELD / "qubits-reads.json").code == 0


@pytest.mark.parametrize(
    ("text", "width", "option"),
    [
        ("1 2 0.5\n2 3 0.5\n", 3, "--index-base 1"),
        ("0 1 0.5\n1 3 0.5\n", 3, "--gaps labels"),
        ("0 9 0.5\n", 10, "--gaps spins"),
    ],
)
def test_draws_that_do_not_fit_are_told_the_option_that_makes_them(text, width, option, tmp_path):
    (tmp_path / "m.txt").write_text("# convention=energy\n" + text)
    np.save(tmp_path / "x.npy", np.ones((7, width)))
    assert_refused(pspin("audit --instance", tmp_path / "m.txt", tmp_path / "x.npy"), option)
    assert pspin("audit --instance", tmp_path / "m.txt", tmp_path / "x.npy", option).code != 2


def test_a_coo_file_with_its_header_is_no_matrix(load):
    model = load("# vartype=SPIN\n0 0 1.0\n0 1 1.0\n1 1 1.0\n").model
    assert terms_of(model) == {(): 0, (0,): -1, (1,): -1, (0, 1): -1}


def test_save_says_how_it_read_its_input(tmp_path):
    shown = pspin("save --instance", FIELD / "qubits.coo", "--out", tmp_path / "m.txt").out
    assert "as dimod COO: energy" in shown
    assert "are 4, 12, 128, 133" in shown
    assert same_model(load_instance(tmp_path / "m.txt").model, load_instance(FIELD / "qubits.coo").model)


@given(content=damaged([FIELD / name for name, *_ in KNOWN]), format=st.sampled_from([None, None, None, "mqlib"]))
def test_any_damage_gives_a_model_or_a_clear_error(content, format, load):
    try:
        outcome = load(content, format=format, **WEIGHT).model
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Model) or "instance: " in outcome
