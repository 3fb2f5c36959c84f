"""--array and --column work alike in every container, and the further forms of draws."""

import json
import os
import re
import signal
import sys

import h5py
import numpy as np
import pytest
import scipy.io

from pspin.sampler import InputError, model_from_terms
from pspin.validation.commands.sweep.grid import read_cells
from pspin.validation.formats.isolation import isolated
from tests.support import DATA, assert_refused, cube, pspin, same_model, terms_of
from tests.validation.formats.test_field_instances import MATRIX, PAIRS, WEIGHT, saved

DRAWS = DATA / "field" / "draws"
B = np.array([0.5, 0.0, -0.25, 0.0])
WITH_FIELD = model_from_terms(4, terms_of(PAIRS) | {(0,): 0.5, (2,): -0.25})
SPINS = np.array([[1, -1, -1], [-1, -1, 1], [1, 1, -1], [-1, 1, 1]])
TALLY = np.array([2, 1, 3, 1])
L = "--lattice 4x4 --periodic --inverse-temperature 0.3"


def paths_of(tree, above=""):
    for name, value in tree.items():
        if isinstance(value, dict):
            yield from paths_of(value, f"{above}{name}/")
        else:
            yield above + name, value


def hdf5(tree, **options):
    def write(file):
        with h5py.File(file, "w", **options) as opened:
            for path, value in paths_of(tree):
                opened[path] = value

    return saved(write)


CONTAINERS = {
    "json": lambda tree: json.dumps(tree, default=np.ndarray.tolist),
    "npz": lambda tree: saved(np.savez, **dict(paths_of(tree))),
    "mat": lambda tree: saved(scipy.io.savemat, tree),
    "hdf5": hdf5,
    "hdf5 with a user block": lambda tree: hdf5(tree, userblock_size=1024),
}
each_container = pytest.mark.parametrize("write", CONTAINERS.values(), ids=CONTAINERS)


@each_container
@pytest.mark.parametrize(
    ("tree", "options"),
    [
        ({"K": MATRIX, "other": 2 * MATRIX, "ext": B}, {"array": "K", "columns": {"field": "ext"}}),
        ({"a": {"J": 2 * MATRIX, "h": -B}, "b": {"J": MATRIX, "h": B}}, {"array": "b/J"}),
        ({"a": {"J": 2 * MATRIX, "h": -B}, "b": {"J": MATRIX, "h": B}}, {"array": "b"}),
        ({"J": np.array([2 * MATRIX, MATRIX]), "h": np.array([-B, B])}, {"array": "J[1]"}),
        ({"J": np.dstack([2 * MATRIX, MATRIX]), "h": B}, {"array": "J[:, :, 1]"}),
        ({"J": MATRIX, "h": -B, "run": {"in": {"ext": B, "K": B}}}, {"columns": {"field": "run/in/ext"}}),
    ],
    ids=range(6),
)
def test_a_pointer_finds_the_model_in_any_container(write, tree, options, load):
    assert same_model(load(write(tree), **options, **WEIGHT).model, WITH_FIELD)


@each_container
def test_a_refusal_lists_what_the_file_holds_and_the_option(write, load, read):
    content = write({"run": {"first": MATRIX, "second": MATRIX[:3]}})
    inventory = r"run/first \(shape 4 x 4\), run/second \(shape 3 x 4\)"
    with pytest.raises(InputError, match=f"--array NAME.*{inventory}"):
        load(content, **WEIGHT)
    with pytest.raises(InputError, match=f"{inventory}.*draws=NAME"):
        read(content)
    with pytest.raises(InputError, match=r"nothing named 'third'.*run/first"):
        load(content, array="third", **WEIGHT)


@each_container
def test_roles_find_the_draws_and_their_counts_in_any_container(write, read):
    content = write({"old": {"states": -SPINS, "counts": TALLY[::-1]}, "new": {"states": SPINS, "tally": TALLY}})
    found = read(content, columns={"draws": "new/states", "counts": "tally"})
    assert np.array_equal(found.spins, np.repeat(SPINS, TALLY, axis=0))


@pytest.mark.parametrize(
    ("header", "row", "columns"),
    [
        ("x0,x1,x2,tally,odd\n", "{0},{1},{2},{tally},{odd}", {"counts": "tally", "ignore": "odd"}),
        ("# x0 x1 x2 counts tally\n", "{0} {1} {2} {odd} {tally}", {"counts": "tally"}),
        ("", "{tally} {0} {1} {2}", {"counts": "0"}),
        (
            "before,after,tally\n",
            "[1 1 1],[{0} {1} {2}],{tally}",
            {"draws": "after", "counts": "tally", "ignore": "before"},
        ),
        ("state,counts\n", '"[{0}, {1},\n {2}]",{tally}', {}),
    ],
)
def test_a_tables_columns_take_their_roles(header, row, columns, read):
    rows = [row.format(*spins, tally=tally, odd=7 * tally % 5) for spins, tally in zip(SPINS, TALLY, strict=True)]
    found = read(header + "\n".join(rows) + "\n", columns=columns)
    assert np.array_equal(found.spins, np.repeat(SPINS, TALLY, axis=0))


def test_a_table_of_terms_takes_its_roles_from_the_command_and_from_a_sweep_file(tmp_path):
    (tmp_path / "m.csv").write_text("p,q,cost,k,B\n0,1,9,0.5,0.5\n1,2,8,-1.5,\n0,3,7,0.25,0.5\n2,,,,-0.25\n")
    options = "--convention log-weight --array k --column sites=p,q --column field=B"
    assert pspin("save --instance", tmp_path / "m.csv", options, "--out", tmp_path / "m.txt").code == 0
    entry = 'file = "m.csv", convention = "log-weight", array = "k", columns = {sites = "p,q", field = "B"}'
    (tmp_path / "grid.toml").write_text(f'instances = [{{{entry}}}, "m.txt"]\nsamplers = "glauber"')
    cells = read_cells(tmp_path / "grid.toml")
    assert [same_model(cell.model.built().model, WITH_FIELD) for cell in cells] == [True, True]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("exact --n 4 --column counts=a", "reads none"),
        ("exact --n 4 --array J", "needs --instance"),
        ("audit --n 4 a.npy --column count=a", "the nearest is 'counts'"),
        ("audit --n 4 a.npy --column counts", "a name, '=' and a value"),
        ("exact --instance kite.txt --array J", "no header row"),
        ("audit --instance from-0-without-0.qh --convention energy from-0-without-0.npy", "--index-base 0 or"),
        ("audit --instance kite.txt nested.h5", "--column ROLE=distinct_states_tally"),
    ],
)
def test_a_pointer_that_cannot_serve_or_is_needed_is_told(arguments, cause, monkeypatch):
    monkeypatch.chdir(DRAWS)
    assert_refused(pspin(arguments), cause)


@pytest.mark.parametrize(
    "arguments",
    [
        "--instance from-0-without-0.qh --convention energy --index-base 0 from-0-without-0.npy",
        "--lattice 2 --inverse-temperature 0.5 nan-energy.csv",
        "--lattice 2 --inverse-temperature 0.5 sized-bit-strings.txt",
        "--instance kite.txt nested.h5 --column counts=distinct_states_tally",
        f"{L} cells.mat",
        f"{L} array-cells.csv",
        f"{L} packed-rows.npy",
    ],
)
def test_each_of_the_fields_right_files_is_consistent(arguments, monkeypatch):
    monkeypatch.chdir(DRAWS)
    assert pspin("audit --json", arguments).json["verdict"] == "consistent"


@pytest.mark.parametrize("n", [5, 16, 70])
def test_packed_bits_are_read_in_either_order(n, read):
    bits = np.random.default_rng(0).integers(2, size=(40, n))
    little = np.packbits(bits, axis=1, bitorder="little")
    words = np.pad(little, ((0, 0), (0, -little.shape[1] % 8))).view("<u8")
    forms = [(np.packbits(bits, axis=1), None), (little, "right"), (words, "right")]
    if n < 64:
        forms.append((bits @ 2 ** np.arange(n)[::-1], "left"))
    for packed, order in forms:
        assert np.array_equal(read(saved(np.save, packed), n, bit_order=order).spins, 2 * bits - 1)


@pytest.mark.parametrize("n", [9, 16, 70])
@pytest.mark.parametrize("order", [None, "left", "right"])
def test_bits_that_were_packed_into_one_flat_array_are_named_and_never_misread(n, order, read):
    flat = np.packbits(np.random.default_rng(0).integers(2, size=(40, n)))
    arrays = [flat, flat[:, None], flat.view(np.int8), flat.astype(np.int64)]
    for content in (*(saved(np.save, each) for each in arrays), str(flat.tolist())):
        with pytest.raises(InputError, match="packed into one flat array"):
            read(content, n, bit_order=order)


@pytest.mark.parametrize("numbers", [10 * np.arange(1, 13), np.arange(12) // 3 + 1])
def test_the_numbers_of_steps_or_chains_are_not_called_counts(numbers, read):
    with pytest.raises(InputError, match="the first column holds no spin"):
        read(saved(np.save, np.c_[numbers, cube(4)[:12]]), 4)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (saved(np.save, np.array([3, 5, 6, 2])), "could be packed bits"),
        (saved(np.save, np.packbits(SPINS > 0, axis=1, bitorder="little")), "--bit-order right"),
        (saved(np.save, np.packbits(np.tile(SPINS, (9, 1)) > 0)), "packed into one flat array"),
        ("20\n3\n110 4\n011 6\n", "20 is the number neither"),
        ("i,state\n0,[1 ... 1]\n", "printed with '...'"),
        (saved(scipy.io.savemat, {"draws": np.array([np.ones(3), np.ones(2)], object)}), "differ in shape"),
    ],
    ids=range(6),
)
def test_draws_that_cannot_be_trusted_are_refused(content, cause, read):
    with pytest.raises(InputError, match=re.escape(cause)):
        read(content)


def test_a_sample_set_may_hold_numbers_that_are_not_finite_where_they_are_not_used(read):
    document = json.loads((DATA / "formats" / "sampleset_unpacked.json").read_text())
    plain = read(json.dumps(document), 4).spins
    document["vectors"]["energy"]["data"][0] = float("nan")
    document["info"] = {"beta_range": [0.1, float("inf")]}
    assert np.array_equal(read(json.dumps({"result": document}), 4).spins, plain)
    document["vectors"]["num_occurrences"]["data"][0] = float("nan")
    with pytest.raises(InputError, match="num_occurrences is nan"):
        read(json.dumps(document), 4)


def test_version_7_3_has_text_and_cells(load, read):
    def write(file):
        with h5py.File(file, "w", userblock_size=512) as opened:
            opened["J"] = np.triu(MATRIX).T
            opened["vartype"] = np.array([[ord(letter)] for letter in "binary"], np.uint16)
            opened["vartype"].attrs["MATLAB_class"] = np.bytes_("char")
            cells = [opened.create_dataset(f"#refs#/{k}", data=row[:, None]).ref for k, row in enumerate(SPINS)]
            opened["draws"] = np.array([cells], h5py.ref_dtype)

    content = b"MATLAB 7.3 MAT-file".ljust(512) + saved(write)[512:]
    assert load(content, **WEIGHT).reading.vartype == "binary"
    assert np.array_equal(read(content).spins, SPINS)


def test_an_array_that_was_given_another_role_is_never_the_couplings(load):
    with pytest.raises(InputError, match="give --array NAME"):
        load(saved(np.savez, B=MATRIX), convention="energy", columns={"field": "B"})


def test_a_graphs_offset_may_be_pointed_to(load):
    graph = '{"graph": {"E0": 2}, "nodes": [{"id": 0}, {"id": 1}], "links": [{"source": 0, "target": 1}]}'
    assert load(graph, convention="energy", columns={"offset": "E0"}).model.offset == -2


def test_a_table_has_one_column_of_fields(load):
    with pytest.raises(InputError, match="one field"):
        load("i,j,J,a,b\n0,1,1.5,1,2\n1,2,0.5,1,2\n", convention="energy", columns={"field": "a,b"})


def test_bytes_beside_a_model_need_not_be_ascii(load):
    content = saved(np.savez, J=MATRIX, author="Jos\u00e9".encode())
    assert same_model(load(content, convention="log-weight").model, PAIRS)


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere the readers run in this process")
def test_a_reader_that_crashes_takes_only_its_own_process():
    with pytest.raises(InputError, match="its reader crashed"):
        isolated(lambda _: os.kill(os.getpid(), signal.SIGSEGV), b"", "file")
