import json
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from pspin.sampler import InputError, Model, model_from_terms
from pspin.validation import exact, load_instance, save_model
from tests.support import DATA, assert_refused, golden_model, models, pspin, same_model, terms_of

FORMATS = DATA / "formats"
KNOWN = [  # file, options, format, n, log Z
    ("spin.coo", "", "dimod COO", 4, 3.853337604037),
    ("spin_noheader.coo", "--convention energy", "term list", 4, 3.853337604037),
    ("spin_noheader.coo", "--convention log-weight", "term list", 4, 3.566688135390),
    ("binary.coo", "", "dimod COO", 4, 4.104880408821),
    ("bqm.json", "", "dimod BQM JSON", 4, 2.353337572881),
    ("bqm.json", "--convention log-weight", "dimod BQM JSON", 4, 5.066688105240),
    ("model.bqm", "", "dimod .bqm", 4, 2.353337572881),
    ("openjij_poly.json", "", "OpenJij polynomial JSON", 4, 3.965737738380),
    ("gset.txt", "", "Gset", 4, 4.873565641309),
    ("chook_xorsat_hobo.txt", "--convention energy --vartype binary", "term list", 6, 5.051569769574),
]
CLEAN = "# convention=log-weight\n0 1 0.001\n0 2 3 -0.25\n1 2 1.5\n2 0.5\n"
MODEL = model_from_terms(4, {(0, 1): 0.001, (0, 2, 3): -0.25, (1, 2): 1.5, (2,): 0.5})


@pytest.mark.parametrize(("file", "options", "format", "n", "log_z"), KNOWN)
def test_each_peers_file_gives_its_known_log_z(file, options, format, n, log_z):
    found = pspin("exact --json", options, "--instance", FORMATS / file).json
    assert (found["model"]["reading"]["format"], found["n"]) == (format, n)
    assert found["log_z"] == pytest.approx(log_z, abs=1e-11)


def test_the_output_says_how_the_file_was_read():
    shown = pspin("exact --instance", FORMATS / "gset.txt").out
    assert "as Gset: energy (weight exp(-sum)), spin variables, sites from 1, n = 4" in shown


def test_an_unstated_sign_is_never_guessed():
    assert_refused(pspin("exact --instance", FORMATS / "spin_noheader.coo"), "spin_noheader.coo", "--convention")


def test_the_inverse_temperature_multiplies_the_offset_too():
    plain = terms_of(load_instance(FORMATS / "bqm.json").model)
    cold = terms_of(load_instance(FORMATS / "bqm.json", inverse_temperature=2).model)
    assert cold == {sites: 2 * value for sites, value in plain.items()}


def rows(delimiter, decimal=".", padded=False):
    """CLEAN in another spelling. A spreadsheet pads each row, the comment too, to the longest one's four cells."""
    comment, *terms = CLEAN.splitlines()
    table = [[comment], *(term.replace(".", decimal).split() for term in terms)]
    if padded:
        table = [cells + [""] * (4 - len(cells)) for cells in table]
    return "".join(delimiter.join(cells) + "\n" for cells in table)


@pytest.mark.parametrize(
    "content",
    [
        *(CLEAN.encode(encoding) for encoding in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")),
        ("Modèle à 4 spins\n" + CLEAN).encode("cp1252"),
        CLEAN.replace("\n", "\r\n"),
        CLEAN.replace("\n", "\r"),
        CLEAN.replace("\n", "  \n\n"),
        CLEAN.rstrip(),
        *(rows(delimiter) for delimiter in ("\t", ",", ", ")),
        *(rows(delimiter, decimal=",") for delimiter in (";", "\t", " ")),
        rows(",", padded=True),
        rows(";", decimal=",", padded=True),
        '# convention=log-weight\n"0","1","0,001"\n0,2,3,"-0,25"\n1,2,"1,5"\n2,"0,5"\n',
        '# convention=log-weight\n"0 1 0.001"\n"0 2 3 -0.25"\n"1 2 1.5"\n"2 0.5"\n',
        CLEAN.replace("1 2 1.5", "1\t\t2\u00a01.5") + "\x1a",
        "My instance\ni j J\n" + CLEAN,
        CLEAN.replace("0.001", "1e-3"),
        CLEAN.replace("0.001", "1.0D-3"),
        CLEAN.replace(" -0.25", " \u22120.25"),
        CLEAN.replace("0 2 3", "3 0 2").replace("1 2 1.5", "2 1 1.5"),
        CLEAN.replace("1 2 1.5", "1 2 1.0\n1 2 0.5 # twice"),
        CLEAN.replace("2 0.5", "2 2 +.5"),
        CLEAN.replace("0 1 0", "0.0 1.0 0"),
    ],
)
def test_a_file_as_people_save_it_is_the_clean_one(content, load):
    assert same_model(load(content).model, MODEL)


def test_a_skipped_line_is_always_reported(load):
    assert load("My instance\n" + CLEAN).reading.notes == ("line 1 was taken as a heading: 'My instance'",)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("1 3 nan", "not a finite number"),
        ("1 3 1e999", "not a finite number"),
        ("1 3 1e200", "above 1e"),
        ("1 x 0.5", "'x' is not"),
        ("total energy", "'total' is not"),
        ("0.5", "1 value"),
        ("-1 3 0.5", "site -1"),
        ("1.5 3 0.5", "site 1.5"),
        ("1 1000000000000 0.5", "site 1000000000000 is not a whole number from 0 to 9,999,999"),
        ("1 3 3 0.5", "twice"),
        ("2 1 1.5", "line 4 lists this pair in the other order"),
        ("1 3", "lack its coefficient"),
        ("#DIV/0! 3 0.5", "spreadsheet's error"),
        ("1 3 0,5", "decimal point"),
        ("# convention=energy", "once"),
    ],
)
def test_a_bad_line_is_named_with_its_cause(line, cause, load):
    with pytest.raises(InputError, match=f"line 6: .*{cause}"):
        load(CLEAN + line + "\n")


@pytest.mark.parametrize(
    ("content", "options", "cause"),
    [
        (b"", {}, "empty"),
        ("0 1\n0 2\n1 2\n", {"convention": "energy"}, "edge with no coefficient"),
        ("# convention=energy\n", {}, "no row"),
        ("O 1 0.5\n1 2 0.5\n", {"convention": "energy"}, "line 1: 'O'"),
        ("0,,0.5\n1,2,0.5\n", {"convention": "energy"}, "line 1: a cell is empty"),
        (CLEAN, {"convention": "energy"}, "against --convention"),
        ("# vartype=SPIN\n0 1 0.5\n", {"vartype": "binary"}, "against --vartype"),
        ("# vartype=SPIN\n0 1 0.5\n1 2\n", {}, "line 3: a term is two sites"),
        ("4 4\n1 2 1\n1 3 -1\n", {"convention": "energy"}, "promises 4 edges"),
        ("3 2\n1 2 1\n1 4 -1\n", {}, "line 3: site 4"),
        ("3 2\n1 2 1\n3 3 -1\n", {"format": "gset"}, "line 3: the edge joins a site to itself"),
        ("3 2\n1 2 1\n3 3 -1\n", {}, "states its sign.*--format mqlib"),
        ("# pspin_format=2\n0 1 0.5\n", {}, "upgrade pspin"),
        ("0 1 2\n1 0 3\n2 3 0\n", {"convention": "energy"}, "give --format"),
        ("0 0.5 0.1\n0.2 0 0.3\n0.1 0.3 0\n", {"convention": "energy"}, "row 1, column 2 differs"),
        ("0 0.5 0.1 0.2\n0.5 0 0.3 0.1\n0.1 0.3 0 0.4\n", {"convention": "energy"}, "not square"),
        ("0 0.5\n0.5 0\n", {"convention": "energy", "vartype": "binary"}, "QUBO"),
        ("0 1 0.5\n1 0 0.25\n", {"convention": "energy", "both_orders": "once"}, "another value"),
        (pickle.dumps([1]), {}, "instance: "),
        ('{"type": "SampleSet"}', {}, "not BinaryQuadraticModel"),
    ],
)
def test_what_is_ambiguous_or_wrong_is_refused(content, options, cause, load):
    with pytest.raises(InputError, match=cause):
        load(content, **options)


@pytest.mark.parametrize(("both_orders", "coupling"), [("add", 1.0), ("once", 0.5)])
@pytest.mark.parametrize("content", ["0 1 0.5\n1 0 0.5\n", "0 0.5\n0.5 0\n"])
def test_an_option_settles_a_pair_in_both_orders(content, both_orders, coupling, load):
    assert terms_of(load(content, convention="log-weight", both_orders=both_orders).model)[0, 1] == coupling


@pytest.mark.parametrize(
    "content",
    [
        "0.25 0.5 0\n0.5 0 -1\n0 -1 0\n",
        "0.25 0.5 0\n0 0 -1\n0 0 0\n",
        "a;b;c\n0,25;0;0\n0,5;0;0\n0;-1;0\n",
        ",0,1,2\n0,0.25,0.5,0\n1,0.5,0,-1\n2,0,-1,0\n",
    ],
)
def test_a_matrix_may_be_symmetric_or_triangular(content, load):
    found = load(content, convention="log-weight")
    assert same_model(found.model, model_from_terms(3, {(0,): 0.25, (0, 1): 0.5, (1, 2): -1}))
    assert "the diagonal was read as fields" in found.reading.notes


@pytest.mark.parametrize("title", ["Couplings,,,,\n,,,,\n", "My couplings, second run\n", "sep=,\nValues\n"])
@pytest.mark.parametrize(
    "matrix",
    [
        ",a,b,c,d\na,0,0.5,0,0\nb,0.5,0,-1,0\nc,0,-1,0,2\nd,0,0,2,0\n",
        ",0,1,2,3\n0,0,0.5,0,0\n1,0.5,0,-1,0\n2,0,-1,0,2\n3,0,0,2,0\n",
        "x1,x2,x4,x3\n0,0.5,0,0\n0.5,0,0,-1\n0,0,0,2\n0,-1,2,0\n",
    ],
)
def test_a_title_above_a_named_matrix_changes_nothing(title, matrix, load):
    found = load(title + matrix, convention="log-weight")
    assert same_model(found.model, model_from_terms(4, {(0, 1): 0.5, (1, 2): -1, (2, 3): 2}))
    assert found.labels == load(matrix, convention="log-weight").labels
    assert "line 1 was taken as a heading" in found.reading.notes[0]


@pytest.mark.parametrize("first", ["", "n/a"])
def test_a_damaged_first_row_does_not_name_a_smaller_matrix(first, load):
    with pytest.raises(InputError, match="line 2: "):
        load(f"x1,x2,x3,x4\n{first},0.5,0.25,0\n0.5,0,0,-1\n0.25,0,0,0\n0,-1,0,0\n", convention="energy")


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("comments", [0, 40_000])
def test_labels_with_accents_stay_apart_however_late_they_come(encoding, comments, load):
    content = "# a remark\r\n" * comments + "u;v;J\r\né;b;0,5\r\nb;ü;1,5\r\n"
    labels = load(content.encode(encoding), convention="energy").labels
    assert len(labels) == 3
    assert labels == ("é", "b", "ü") or (comments and encoding == "cp1252")


def test_a_quote_that_never_closes_swallows_no_rows(load):
    with pytest.raises(InputError, match="line 2: a quote"):
        load('i,j,note,J\n0,1,"weak,0.5\n1,2,strong,1.5\n', convention="energy")


def test_sites_that_may_count_from_one_are_pointed_out(load):
    content = "# convention=energy\n1 2 0.5\n"
    with pytest.raises(InputError, match="--index-base 1"):
        load(content)
    assert (load(content, index_base=0).model.n, load(content, index_base=1).model.n) == (3, 2)


@pytest.mark.parametrize(
    ("labels", "in_order", "sites"),
    [
        ([3, 2, 1, 0], None, [3, 2, 1, 0]),
        ([40, 30, 20, 10], ("10", "20", "30", "40"), [3, 2, 1, 0]),
        (["d", "c", ["b", 1], "a"], ("d", "c", "('b', 1)", "a"), [0, 1, 2, 3]),
    ],
)
def test_labels_name_the_sites(labels, in_order, sites, load):
    plain = exact(load_instance(FORMATS / "bqm.json"))
    document = json.loads((FORMATS / "bqm.json").read_text())
    found = exact(load(json.dumps(document | {"variable_labels": labels})))
    assert found.mean == pytest.approx([plain.mean[site] for site in sites])
    assert found.labels == in_order


@given(model=models())
@pytest.mark.parametrize("name", ["model.npz", "model.txt"])
def test_what_we_write_reads_back_exactly(name, model, tmp_path):
    save_model(model, tmp_path / name)
    found = load_instance(tmp_path / name).model
    assert same_model(found, model)
    assert found.betas == model.betas


@pytest.mark.parametrize("name", ["model.npz", "model.txt", "model.bqm", "bqm.json"])
def test_a_file_cut_anywhere_is_refused(name, tmp_path, load):
    path = FORMATS / name
    if not path.exists():
        path = tmp_path / name
        save_model(golden_model("sk6"), path)
    whole = path.read_bytes()
    for length in range(len(whole) - 1, -1, -1 - len(whole) // 80):
        with pytest.raises(InputError):
            load(whole[:length])


def test_an_archive_of_objects_is_never_unpickled(tmp_path):
    np.savez(tmp_path / "model.npz", pspin_format=np.array([{}], object))
    with pytest.raises(InputError, match="never unpickled"):
        load_instance(tmp_path / "model.npz")


def test_a_failed_write_leaves_the_old_file(tmp_path, monkeypatch):
    def full_disk(_):
        raise OSError(28, "No space left on device")

    (tmp_path / "model.txt").write_text("old")
    monkeypatch.setattr("os.fsync", full_disk)
    assert_refused(pspin("save --n 5 --out", tmp_path / "model.txt"), "No space left")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


PIECES = [
    *"0123456789" * 2,
    *' \t\n\n\n,;."#-+e{}:',
    "1e308",
    "nan",
    " 0.5\n",
    "\u2212",
    "\u0663",
    "\u00b2",
    "\x0c",
    "\u2028",
    "\x85",
    "_",
    "x",
]
HEADERS = [
    "",
    "# convention=energy\n",
    "# vartype=BINARY\n",
    "# pspin_format=1 n=3 beta_2=",
    "# pspin_format=1 convention=energy n=",
    "3 1\n",
]
texts = st.text() | st.builds(
    lambda head, pieces: head + "".join(pieces),
    st.sampled_from(HEADERS),
    st.lists(st.sampled_from(PIECES), max_size=30),
)


@st.composite
def damaged(draw, names):
    data = bytearray((FORMATS / draw(st.sampled_from(names))).read_bytes())
    for _ in range(draw(st.integers(1, 3))):
        place = draw(st.integers(0, len(data) - 1))
        data[place : place + draw(st.integers(0, 4))] = draw(
            st.binary(max_size=2) | st.sampled_from(PIECES).map(str.encode)
        )
    return bytes(data)


@given(
    content=texts | st.binary() | damaged([file for file, *_ in KNOWN]),
    format=st.sampled_from([None, None, "terms", "gset", "matrix"]),
)
def test_any_content_gives_a_model_or_a_clear_error(content, format, load):
    try:
        outcome = load(content, convention="energy", format=format).model
    except InputError as error:
        outcome = str(error)
    assert isinstance(outcome, Model) or "instance: " in outcome
