"""Files that would pass for another model give the right one, or a refusal that names the cause."""

import enum
import json
import re

import networkx as nx
import numpy as np
import pytest

from pspin.sampler import InputError
from pspin.validation import exact, from_networkx
from tests.support import assert_refused, pspin, same_model
from tests.validation.formats.test_field_instances import EDGES, ENERGY, FIELD, MATRIX, PAIRS, WEIGHT, saved, short
from tests.validation.formats.test_pointers import CONTAINERS

WORDED = "u,v,J\na,b,0.5\nb,c,-1.25\na,c,0.75\nc,d,1.5\n"
NUMBERED = "i,j,J\n0,1,0.5\n1,2,-1.25\n0,2,0.75\n2,3,1.5\n"
BINARY_LOG_Z = 3.1656223439
Vartype = enum.Enum("Vartype", {"SPIN": frozenset({-1, 1}), "BINARY": frozenset({0, 1})})  # as dimod's


def as_csv(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def as_npy(tree):
    return saved(np.save, tree["J"])


def as_bare_json(tree):
    return json.dumps(tree["J"].tolist())


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("total-row.csv", "'Total' seems to be a row of sums"),
        ("letter-case.csv", "'b' and 'B' differ only in case"),
        ("bonds.npy", "a lattice's bonds"),
        ("bonds.npy --array [0] --both-orders add", "a lattice's bonds"),
    ],
)
def test_each_saved_file_that_is_in_doubt_is_told_why(name, cause, monkeypatch):
    monkeypatch.chdir(FIELD)
    assert_refused(pspin("exact --convention energy --instance", name), cause)


def test_the_bonds_give_their_lattice_when_written_as_the_refusal_says(load):
    bonds = np.load(FIELD / "bonds.npy")
    sites = np.arange(16).reshape(4, 4)
    neighbours = np.dstack([np.roll(sites, -1, axis=1), np.roll(sites, -1, axis=0)])
    rows = zip(np.repeat(sites, 2), neighbours.ravel(), bonds.ravel(), strict=True)
    assert exact(load(as_csv(rows), **ENERGY)).log_z == pytest.approx(19.7763722761, abs=1e-9)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        *(
            (f"{WORDED}{name},,9\n", f"'{name}'")
            for name in ("Sum", "Grand Total", "TOTAL:", "mean", "a Total", "beta")
        ),
        (WORDED + "Yhteensä,,1.5\n", "'Yhteensä'"),
        (WORDED + "Keskiarvo,,0.375\n", "'Keskiarvo'"),
        (WORDED + "abac,bccd,1.5\n", "'abac'"),
        (WORDED + "Total,Total,1.5\n", "'Total'"),
        (WORDED + "Total,4,1.5\n", "'Total'"),
        (WORDED + ",Total,1.5\n", "'Total'"),
        (WORDED + "d,-,0.1\n", "'-'"),
        (WORDED + ",,1.5\n", "line 6.*sums"),
        (WORDED.replace("J\n", "J\nTotal,,1.5\n"), "'Total'"),
        (NUMBERED + "Total,3,1.5\n", "'Total'"),
        (NUMBERED + "3,O,0.1\n", "'O'"),
        (NUMBERED + "3,8,1.5\n", "line 6.*sums"),
        (NUMBERED + "2,,0.5\n5,8,2.0\n", "line 7.*sums"),
        (NUMBERED + ",,1.5\n", "line 6.*sums"),
        (EDGES + "1 6 -0.75\n", "line 4.*sums"),
        (EDGES + "Total -0.75\n", "Line 4 has 'Total'"),
        (",i,j,J\n0,0,1,0.5\n1,1,2,-1.5\n2,0,3,0.25\nTotal,1,6,-0.75\n", "line 5.*sums"),
        (json.dumps({"('a', 'b')": 0.5, "('b', 'c')": -1.5, "total": -1.0}), "'total'"),
    ],
    ids=lambda each: repr(each[-20:]),
)
def test_a_row_of_sums_among_terms_is_refused(content, cause, load):
    with pytest.raises(InputError, match=cause):
        load(content, **WEIGHT)


@pytest.mark.parametrize("row", ["e,,0.3", "e,f,0.5", "sum,a,0.5\nsum,,0.25", "e,,0"])
def test_a_spin_apart_from_the_rest_or_a_coupled_one_named_sum_is_read(row, load):
    assert row.partition(",")[0] in load(f"{WORDED}{row}\n", **WEIGHT).labels


def with_margins(matrix, summary=np.sum):
    wide = np.column_stack([matrix, summary(matrix, axis=1)])
    return np.vstack([wide, summary(wide, axis=0)])


def with_names(matrix, names):
    return as_csv([["", *names[: matrix.shape[1]]], *([name, *row] for name, row in zip(names, matrix, strict=False))])


@pytest.mark.parametrize(
    "content",
    [
        as_csv(with_margins(MATRIX)),
        as_csv(with_margins(MATRIX)[::-1, ::-1]),
        as_csv(with_margins(MATRIX) * (1 - np.eye(5))),
        as_csv(with_margins(MATRIX, np.mean).round(3)),
        as_csv(with_margins(MATRIX)[:-1]),
        as_csv(with_margins(MATRIX)[:, :-1]),
        saved(np.save, with_margins(np.triu(MATRIX))),
        saved(np.savez, J=with_margins(MATRIX)[:-1]),
        with_names(with_margins(MATRIX), "abcde"),
        with_names(with_margins(MATRIX, np.max), [*"abcd", "Max"]),
        with_names(with_margins(MATRIX)[:-1], [*"abcd", "Total"]),
        with_names(with_margins(MATRIX)[:, :-1], [*"abcd", "Total"]),
    ],
    ids=range(12),
)
def test_sums_at_the_edge_of_a_matrix_are_refused(content, load):
    with pytest.raises(InputError, match=r"(the|of) sums"):
        load(content, both_orders="add", **WEIGHT)


@pytest.mark.parametrize(
    "content",
    [
        WORDED + "A,d,0.1\n",
        WORDED + "a.,d,0.1\n",
        "u,v,J\nq 1,q2,0.5\nq1,q2,0.1\n",
        "u,v,J\nq 1,q2,0.5\nq\u00a01,q2,0.1\n",
        "u,v,J\na,1,0.5\nb,1.0,0.1\na,b,0.2\n",
        json.dumps({"('a', 'b')": 0.5, "('b ', 'c')": -1.5}),
        "({'A': 0.1}, {('a', 'b'): 0.5})",
        json.dumps(nx.node_link_data(nx.Graph([("a", "b"), ("B", "c")]), edges="links")),
    ],
    ids=range(8),
)
def test_two_spellings_of_a_label_are_refused(content, load):
    with pytest.raises(InputError, match="differ only in case, spaces or spelling"):
        load(content, **WEIGHT)


@pytest.mark.parametrize(
    ("content", "format", "n"),
    [
        (WORDED + "A,d,0.1\n", "terms", 5),
        (WORDED + "Total,,1.5\n", "terms", 5),
        (EDGES + "1 6 -0.75\n", "terms", 7),
        ("0 1 1\n" * 9, "terms", 2),
        ("0,1,2\n0,1,1\n1,2,-1\n2,3,1\n", "terms", 4),
        ("4 0.5\n" + EDGES, "terms", 5),
        ("0 1 2 0.5\n1 2 3 0.25\n2 3 4 0.1\n", "terms", 5),
        (as_csv(with_margins(MATRIX)), "matrix", 5),
        (saved(np.save, np.ones((4, 4))), "matrix", 4),
    ],
    ids=short,
)
def test_a_format_reads_a_doubtful_file_as_it_stands(content, format, n, load):
    with pytest.raises(InputError, match=f"--format {format}"):
        load(content, **WEIGHT)
    assert load(content, format=format, **WEIGHT).model.n == n


@pytest.mark.parametrize("names", ["a,b,c", "A,B,C"])
def test_a_named_matrix_of_whole_numbers_is_no_list_of_edges(names, load):
    model = load(f",{names}\na,0,1,2\nb,1,0,3\nc,2,3,0\n", **WEIGHT).model
    assert same_model(model, load("0 1 1.0\n0 2 2.0\n1 2 3.0\n", **WEIGHT).model)


def test_a_coupling_that_lost_its_first_site_is_no_field(load):
    with pytest.raises(InputError, match="line 6: the row lacks a site"):
        load(NUMBERED + "NaN,3,1\n", **WEIGHT)


def binary_graph(**changes):
    return json.loads((FIELD / "binary-graph.json").read_text()) | changes


@pytest.mark.parametrize(
    "document",
    [
        binary_graph(),
        binary_graph(graph={"Variable_Type": "boolean"}),
        binary_graph(graph=[["vartype", "Vartype.BINARY"]]),
        binary_graph(graph={}, VARTYPE=[0, 1]),
        binary_graph(graph={}, nodes=[node | {"var_type": "binary"} for node in binary_graph()["nodes"]]),
        {"J": [[0, 1.5, 0], [0, 0, -2], [0, 0, 0]], "h": [0.5, -1, 0.25], "variable_type": "BINARY"},
    ],
    ids=range(6),
)
def test_a_stated_vartype_is_used(document, load):
    assert exact(load(json.dumps(document), **ENERGY)).log_z == pytest.approx(BINARY_LOG_Z, abs=1e-9)


def test_a_graph_as_dimod_makes_it_keeps_its_vartype_and_offset():
    graph = nx.Graph([(0, 1, {"bias": 1.5}), (1, 2, {"bias": -2.0})])
    for node, bias in enumerate([0.5, -1.0, 0.25]):
        graph.add_node(node, bias=bias, vartype=Vartype.BINARY)
    graph.vartype = Vartype.BINARY
    graph.offset = 2.0
    assert exact(from_networkx(graph, **ENERGY)).log_z == pytest.approx(BINARY_LOG_Z - 2, abs=1e-9)
    with pytest.raises(InputError, match="binary, against --vartype spin"):
        from_networkx(graph, vartype="spin", **ENERGY)


@pytest.mark.parametrize(
    "content",
    [
        "c vartype: BINARY\np edge 4 3\ne 1 2 0.5\ne 2 3 -1.5\ne 1 4 0.25\n",
        "%%MatrixMarket matrix coordinate real general\n% vartype=BINARY\n4 4 3\n1 2 0.5\n2 3 -1.5\n1 4 0.25\n",
        "% binary variables\n4 3\n1 2 0.5\n2 3 -1.5\n1 4 0.25\n",
        "# a QUBO\n" + EDGES,
        "i,j,J,vartype\n0,1,0.5,BINARY\n1,2,-1.5,BINARY\n0,3,0.25,BINARY\n",
        json.dumps({"vartype": "BINARY", "(0, 1)": 0.5, "(1, 2)": -1.5, "(0, 3)": 0.25}),
        json.dumps({"about": {"domain": "boolean"}, "model": {"J": np.triu(MATRIX).tolist()}}),
        *(write({"J": np.triu(MATRIX), "kind": "QUBO"}) for write in CONTAINERS.values()),
    ],
    ids=short,
)
def test_spins_are_not_assumed_in_a_file_that_speaks_of_binary_variables(content, load):
    with pytest.raises(InputError, match="give --vartype binary"):
        load(content, **WEIGHT)
    assert same_model(load(content, vartype="spin", **WEIGHT).model, PAIRS)
    assert same_model(load(content, vartype="binary", **WEIGHT).model, load(EDGES, vartype="binary", **WEIGHT).model)


@pytest.mark.parametrize(
    ("document", "cause"),
    [
        (binary_graph(graph={"vartype": "INTEGER"}), "'integer', not SPIN or BINARY"),
        (binary_graph(vartype="SPIN"), "both SPIN and BINARY"),
        (binary_graph(graph={"h": 0.1}), "graph's h could change"),
        (binary_graph(nodes=[{"id": node, "local_field": 0.1} for node in range(3)]), "local_field"),
        ({"J": MATRIX.tolist(), "scale": 2}, "scale could change"),
        ({"J": MATRIX.tolist(), "external_field": 0.1}, "external_field could change"),
        ({"J": MATRIX.tolist(), "J3": [[0, 1, 2, 0.5]]}, "J3 could change"),
        ({"(0, 1)": 0.5, "h": 0.1}, "'h' could change"),
        ({"J": {"(0, 1)": 0.5}, "local_fields": {"0": 0.1}}, "local_fields could change"),
        ({"J": {"(0, 1)": 0.5}, "cubic": {"(0, 1, 2)": 0.1}}, "cubic could change"),
    ],
    ids=range(10),
)
def test_a_part_that_would_change_the_model_is_not_dropped(document, cause, load):
    with pytest.raises(InputError, match=cause):
        load(json.dumps(document), **WEIGHT)


@pytest.mark.parametrize("name", ["constant", "energy_offset"])
def test_an_offset_goes_by_its_usual_names(name, load):
    assert load(json.dumps({"J": MATRIX.tolist(), name: 1.5}), **WEIGHT).model.offset == 1.5


BOND_SHAPES = [(4, 4, 2), (2, 4, 4), (4, 6, 2), (4, 4, 3), (3, 3, 3, 3), (3, 4, 4, 4), (16, 2), (2, 16), (27, 3)]


@pytest.mark.parametrize("write", [as_npy, CONTAINERS["json"], CONTAINERS["npz"]], ids=["npy", "json", "npz"])
def test_bonds_are_named_and_no_slice_of_them_is_read(write, load):
    rng = np.random.default_rng(0)
    for shape in BOND_SHAPES:
        for bonds in (rng.normal(size=shape), rng.choice([-1, 1], shape), np.ones(shape)):
            content = write({"J": bonds})
            with pytest.raises(InputError, match="a lattice's bonds"):
                load(content, **WEIGHT)
            with pytest.raises(InputError, match="a lattice's bonds"):
                load(content, array=f"{'' if write is as_npy else 'J'}[0]", both_orders="add", **WEIGHT)


def test_the_bonds_of_one_direction_are_named(load):
    for bonds in (np.random.default_rng(0).normal(size=(4, 4)), np.ones((4, 4)), np.ones((4, 3))):
        with pytest.raises(InputError, match="a lattice's bonds"):
            load(saved(np.savez, right=bonds, down=bonds.T), array="right", **WEIGHT)


def test_bonds_in_a_table_are_named(load):
    bonds = np.random.default_rng(0).normal(size=(4, 4, 2))
    listed = [(*place, bonds[place]) for place in np.ndindex(4, 4, 2)]
    for rows in (bonds.reshape(16, 2), np.ones((27, 3)), [("row", "col", "dir", "J"), *listed]):
        with pytest.raises(InputError, match="a lattice's bonds"):
            load(as_csv(rows), **WEIGHT)


@pytest.mark.parametrize("name", ["B", "h_i", "sign"])
def test_a_column_that_would_change_the_model_is_not_dropped(name, load):
    content = f"i,j,J,{name}\n0,1,0.5,-1\n1,2,-1.5,-1\n0,3,0.25,-1\n"
    with pytest.raises(InputError, match=f"column {name} could change"):
        load(content, **WEIGHT)
    assert same_model(load(content, columns={"ignore": name}, **WEIGHT).model, PAIRS)


def test_a_tensor_of_triples_is_no_stack(load):
    i, j, k = np.indices((4, 4, 4))
    for tensor in ((i != j) & (j != k) & (i != k), (i < j) & (j < k)):
        with pytest.raises(InputError, match="a tensor"):
            load(saved(np.save, tensor * (i + j + k)), array="[0]", **WEIGHT)


@pytest.mark.parametrize("write", [as_npy, as_bare_json, CONTAINERS["mat"]], ids=["npy", "bare json", "mat"])
@pytest.mark.parametrize("count", [2, 3, 4])
@pytest.mark.parametrize("axis", [0, -1])
def test_the_advice_on_a_real_stack_leads_to_its_first_model(write, count, axis, load):
    content = write({"J": np.stack([MATRIX * (1 + place) for place in range(count)], axis)})
    with pytest.raises(InputError, match="several models") as refusal:
        load(content, **WEIGHT)
    pointer = re.search(r"--array '(.*)' is the first", str(refusal.value))[1]
    assert same_model(load(content, array=pointer, **WEIGHT).model, PAIRS)


def test_a_format_reads_a_stack_of_matrices_that_are_not_symmetric(load):
    uneven = np.triu(MATRIX) * 0.75 + np.tril(MATRIX) * 0.25
    content = saved(np.save, [uneven, -uneven])
    assert same_model(load(content, array="[0]", format="matrix", both_orders="add", **WEIGHT).model, PAIRS)
