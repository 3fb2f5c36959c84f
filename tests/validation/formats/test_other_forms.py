"""Clauses, graphs, machines and literals are read rightly; what is none of our formats is refused for its own cause."""

import gzip
import itertools
import json
import re
import subprocess
import sys

import networkx as nx
import numpy as np
import pytest
import scipy.io
from hypothesis import given
from hypothesis import strategies as st
from scipy import sparse

from pspin.sampler import InputError, hamiltonian, model_from_terms
from pspin.validation import from_networkx, load_instance
from tests.support import DATA, ROOT, assert_refused, cube, pspin, same_model
from tests.validation.formats.test_field_instances import EDGES, ENERGY, MATRIX, PAIRS, WEIGHT, saved

FIELD = DATA / "field" / "instances"
KITE = load_instance(DATA / "field" / "draws" / "kite.txt").model


@pytest.mark.parametrize(
    ("arguments", "log_z", "note"),
    [
        ("positive.cnf", 2.4756291023, ""),
        ("positive.cnf --convention energy", 2.4756291023, ""),
        ("weighted.wcnf", 2.2064869769, ""),
        ("signed.cnf", 2.5020322204, ""),
        ("xor.cnf", 1.6329322431, ""),
        ("path.col --convention energy", 2.9470032026, "weight 1"),
        ("scaled.qubo", 2.1516936408, "scale 2"),
        ("chip.qh --convention energy", 3.7048646641 + 124 * np.log(2), "124 sites are in no term"),
        ("chip.qh --convention energy --gaps labels", 3.7048646641, ""),
        ("server.sg --convention log-weight", 3.9263611545, ""),
        ("server.sg", None, "spin-glass servers"),
        ("rbm-square.npz --convention log-weight --vartype binary", 5.2208666778, "rows of weights"),
        ("rbm.npz --convention log-weight --vartype binary", 3.5606848341, "3 visible units"),
        ("node-link.json --convention log-weight", 4.4631937268, "not used: x"),
        ("node-link.json --convention log-weight --column field=bias --array problem", 4.4631937268, ""),
        ("literal.txt --convention energy", 4.2713100602, ""),
        ("sparse73.mat --convention log-weight", 3.5593755866, ""),
        ("stack.mat --convention log-weight --array J[0]", 3.5593755866, ""),
    ],
)
def test_each_of_the_fields_files_gives_its_log_z(arguments, log_z, note, monkeypatch):
    monkeypatch.chdir(FIELD)
    found = pspin("exact --json --instance", arguments).json
    assert log_z is None or found["log_z"] == pytest.approx(log_z, abs=1e-9)
    assert note in " ".join(found["model"]["reading"]["notes"])


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("empty-weights.csv", "the column J is empty"),
        ("damaged-near.mat", "the sparse matrix is damaged"),
        ("damaged-far.mat", "the sparse matrix is damaged"),
        ("objective.opb", "OPB"),
        ("stack.mat", "J (shape 3 x 4 x 4)"),
        ("stack.mat", "--array 'J[0]'"),
    ],
)
def test_each_of_the_fields_files_that_cannot_be_read_is_told_why(name, cause):
    assert_refused(pspin("exact --convention energy --instance", FIELD / name), name, cause)


literals = st.integers(-5, 5).filter(bool)
clauses = st.tuples(st.booleans(), st.integers(1, 9), st.lists(literals, max_size=5))


@given(st.lists(clauses, min_size=1, max_size=6), st.sampled_from([" ", "\n"]))
def test_h_is_minus_the_weight_of_the_broken_clauses(tmp_path_factory, formula, gap):
    path = tmp_path_factory.mktemp("cnf") / "file"
    lines = []
    for is_xor, weight, own in formula:
        mark = "x" if is_xor else ""
        lines.append(f"{mark}{weight} {gap.join(map(str, [*own, 0]))}")
    path.write_text(f"c note\np wcnf 5 {len(lines)}\n{gap.join(lines)}\n%\n0\n")
    costs = np.zeros(32)
    for (row, state), (is_xor, weight, own) in itertools.product(enumerate(cube(5)), formula):
        true = sum(state[abs(literal) - 1] * literal > 0 for literal in own)
        is_broken = true % 2 == 0 if is_xor else true == 0
        if is_broken:
            costs[row] += weight
    assert hamiltonian(load_instance(path).model, cube(5)) == pytest.approx(-costs)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("p cnf 3 2\n1 2 0\n", "promises 2 clauses"),
        ("p cnf 3 1\n1 2\n", "does not end in 0"),
        ("p cnf 3 1\n1 4 0\n", "variable 4"),
        ("p cnf 3 1\n1 2 0.5\n", "no literal"),
        ("p wcnf 3 1\nh 1 2 0\n", "hard clause"),
        ("1 2 3 0\n2 3 4 0\n", "--format cnf"),
        ("p edge 3 2\ne 1 2\nn 1 5\n", "only edges"),
        ("p edge 3 3\ne 1 2\ne 2 3\n", "promises 3 edges"),
        ("p dnf 3 1\n1 2 0\n", "`p dnf`"),
        ("3 2\n1 2\n2 3\n", "edge with no coefficient"),
        ("# scale=2\n" + EDGES, "--inverse-temperature 2"),
        ("J[0,1] = 0.5\nJ[1,2] = -1.5\n0 3 0.25 ;x\nh[0] = 1\n", "no format that pspin reads"),
        ('<?xml version="1.0"?>\n<graphml>', "XML"),
        ("graph [\n node [ id 0 ]\n]", "GML"),
        ("Minimize\n obj: x0 + x1\nBinary\n x0 x1\nEnd\n", "LP file"),
        ("{(0, 1): __import__('os').getpid()}", "runs no data file"),
        ("{(0, 1): 0.5, (0, 1): 0.2}", "twice"),
        ("({0: 0.5}, {(0, 1): ", "cut short"),
        ("%%MatrixMarket matrix coordinate real general\n1000000000 1000000000 1\n1 2 0.5\n", "1,000,000,000 sites"),
        ("p qubo 0 1000000000 0 1\n0 1 0.5\n", "1,000,000,000 sites"),
        (saved(scipy.io.mmwrite, np.triu(MATRIX) - np.triu(MATRIX).T), "skew-symmetric"),
        (saved(np.savez, J=MATRIX, local_fields=np.ones(4)), "--column field=local_fields"),
    ],
    ids=lambda each: str(each)[:24],
)
def test_a_refusal_names_the_files_own_cause(content, cause, load):
    with pytest.raises(InputError, match=re.escape(cause)):
        load(content, **ENERGY)


@pytest.mark.parametrize("comment", ["# offset=1.5", "% offset: 1.5", "# made by hand, constant = 1.5, seed 3"])
def test_an_offset_in_a_comment_is_used(comment, load):
    assert load(f"{comment}\n{EDGES}", **WEIGHT).model.offset == 1.5


def test_a_model_of_zeros_says_so(load):
    assert "every coefficient is zero" in load("0 1 0.0\n1 2 0.0\n", **WEIGHT).reading.notes[-1]


@pytest.mark.parametrize(
    "content",
    [
        "{(0, 1): 0.5, (1, 2): -1.5, (0, 3): .25,}",
        "({}, {(0, 1): np.float64(0.5), (np.int64(1), 2): -1.5, (0, 3): 0.25}, 0.0)",
        "# the model\nh = [0, 0, 0, 0]\nJ = {(0, 1): 0.5,\n     (1, 2): -1.5, (0, 3): 0.25}\n",
        str({"J": MATRIX.tolist()}),
        saved(scipy.io.savemat, {"J": MATRIX}, format="4"),
        saved(scipy.io.savemat, {"J": sparse.csc_array(MATRIX)}, format="4"),
        saved(scipy.io.savemat, {"model": {"J": sparse.csc_array(MATRIX), "h": np.zeros(4), "vartype": "SPIN"}}),
    ],
    ids=range(7),
)
def test_literals_and_every_kind_of_mat_give_the_model(content, load):
    assert same_model(load(content, **WEIGHT).model, PAIRS)


def test_a_sparse_chain_of_100_000_sites_stays_sparse_in_a_mat_file(load):
    chain = sparse.diags_array([np.full(99_999, 0.5)], offsets=[1]).tocsc()
    assert len(load(saved(scipy.io.savemat, {"J": chain}), **WEIGHT).model.terms[0].values) == 99_999


@pytest.mark.parametrize("key", ["links", "edges"])
def test_a_networkx_graph_and_its_json_give_one_model(key, load):
    graph = nx.Graph()
    graph.add_nodes_from((f"s{site}", {"B": float(field)}) for site, field in enumerate(KITE.field))
    (pairs,) = KITE.terms
    graph.add_edges_from((f"s{i}", f"s{j}", {"k": v}) for (i, j), v in zip(pairs.sites, pairs.values, strict=True))
    columns = {"couplings": "k", "field": "B"}
    document = json.dumps(nx.node_link_data(graph, edges=key))
    for instance in (from_networkx(graph, columns=columns, **WEIGHT), load(document, columns=columns, **WEIGHT)):
        assert (same_model(instance.model, KITE), instance.labels[0]) == (True, "s0")
    with pytest.raises(InputError, match="--column couplings=NAME"):
        from_networkx(graph, **WEIGHT)


@pytest.mark.parametrize(
    "names", [("W", "a", "b"), ("W", "b", "c"), ("weight", "v_bias", "h_bias"), ("components_", "bv", "bh")]
)
def test_a_machines_arrays_go_by_any_usual_names_and_either_way_round(names, load):
    weights = np.array([[0.1, 0.2], [0.3, 0.4], [0.5, 0.6]])
    terms = {(i, 3 + j): weights[i, j] for i in range(3) for j in range(2)} | {(site,): site for site in range(5)}
    for matrix in (weights, weights.T):
        content = saved(np.savez, **dict(zip(names, (matrix, [0, 1, 2], [3, 4]), strict=True)))
        assert same_model(load(content, **WEIGHT).model, model_from_terms(5, terms))


def zeros_packed(megabytes):
    return gzip.compress(bytes(2**20)) * megabytes


@pytest.mark.skipif(sys.platform != "linux", reason="uses ulimit")
@pytest.mark.parametrize(("megabytes", "room"), [(10_000, 500 * 2**20), (120, 100 * 2**20)])
def test_a_file_that_unpacks_to_too_much_is_refused_by_name_in_little_memory(megabytes, room, tmp_path):
    (tmp_path / "big.gz").write_bytes(zeros_packed(megabytes))
    code = (
        "import resource, sys, psutil; from pspin.validation.formats.instances.load import load_instance\n"
        f"most = psutil.Process().memory_info().vms + {room}; resource.setrlimit(resource.RLIMIT_AS, (most, most))\n"
        "load_instance(sys.argv[1])"
    )
    done = subprocess.run([sys.executable, "-c", code, tmp_path / "big.gz"], cwd=ROOT, capture_output=True, text=True)
    cause = "it unpacks to over 200 times" if megabytes > 1000 else "not enough memory for unpacking"
    assert f"InputError: {tmp_path / 'big.gz'}: {cause}" in done.stderr.splitlines()[-1]


def test_each_upload_in_the_workflow_may_be_made_again():
    steps = (ROOT / ".github" / "workflows" / "ci.yml").read_text().split("      - ")
    assert ["overwrite: true" in step for step in steps if "upload-artifact" in step] == [True, True]
