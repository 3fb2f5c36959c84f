"""Draws as other programs write them, and what stands beside the spins."""

import json
import sys

import h5py
import numpy as np
import pytest
from hypothesis import given

from pspin.sampler import InputError
from pspin.validation import load_draws, load_instance
from pspin.validation.formats.draws.load import draws_in, read_draws
from pspin.validation.formats.draws.rows import Wanted
from tests.support import DATA, assert_refused, pspin
from tests.validation.formats.test_draw_files import SPINS
from tests.validation.formats.test_field_instances import saved, short, write_hdf5
from tests.validation.formats.test_instance_files import damaged

FIELD = DATA / "field" / "draws"
RIGHT = {
    **dict.fromkeys(
        ["four-chains.npy", "extra-axis.npy", "images.npy", "true-false.csv", "table.csv.gz", "table.h5"], ""
    ),
    **dict.fromkeys(["table.mat", "list.json", "braket.json", "solutions.json", "frequency.csv", "tempering.csv"], ""),
    "hex.json": "--bit-order right",
    "qiskit-counts.json": "--bit-order right --zero-is +1",
}
BITS = ["100", "011", "011", "110"]


def audited(name, options=""):
    return pspin("audit --json --instance", FIELD / "model.txt", FIELD / name, options)


@pytest.mark.parametrize("name", RIGHT)
def test_the_fields_right_draws_are_consistent(name):
    (result,) = audited(name, RIGHT[name]).json["results"]
    assert (result["verdict"], result["draws"]) == ("consistent", 2000)


def test_a_column_with_no_name_is_refused_by_its_look():
    assert_refused(audited("count-first.csv"), "the first column holds no spin: give --column counts=0")


@pytest.mark.parametrize(
    "content",
    [
        json.dumps(BITS),
        json.dumps({"results": 3, "counts": {"0x4": 1, "0b11": 2, "1 10": 1}, "shots": 4}),
        json.dumps(
            {"measurements": SPINS[:, ::-1].tolist(), "measuredQubits": [2, 1, 0], "measurementCounts": {"001": 1}}
        ),
        json.dumps(
            [{"sample": dict(zip("012", row, strict=True)), "energy": -k} for k, row in enumerate(SPINS.tolist())]
        ),
        json.dumps(
            {"solutions": [{"assignment": [{"id": i, "value": row[i]} for i in (2, 0, 1)]} for row in SPINS.tolist()]}
        ),
        "".join(json.dumps({"spins": row, "step": k}) + "\n" for k, row in enumerate(SPINS.tolist())),
        "".join(f"{row}\n" for row in SPINS),
        "TRUE;FALSE;FALSE\nFALSE;TRUE;TRUE\nFALSE;TRUE;TRUE\nTRUE;TRUE;FALSE\n",
        "x0,x1,x2,solver\n1,0,0,mine\n0,1,1,mine\n0,1,1,mine\n1,1,0,mine\n",
        json.dumps({"samples": SPINS[[0, 1, 3]].tolist(), "shots": [1, 2, 1]}),
        json.dumps(
            [
                {"count": 1 + (k == 1), "assignment": [{"id": i, "value": v} for i, v in enumerate(SPINS[k].tolist())]}
                for k in (0, 1, 3)
            ]
        ),
        json.dumps({f"x{site}": column for site, column in enumerate(SPINS.T.tolist())}),
        "# state energy\n100 3\n011 1\n011 1\n110 2\n",
        "# s2 s1 s0\n-1 -1 1\n1 1 -1\n1 1 -1\n-1 1 1\n",
        '"V1" "V2" "V3"\n"1" 1 0 0\n"2" 0 1 1\n"3" 0 1 1\n"4" 1 1 0\n',
        "x0,x1,x2,times\n1,0,0,1\n0,1,1,2\n1,1,0,1\n",
        saved(np.savez, samples=SPINS[:, ::-1], nodes=[2, 1, 0]),
        'Run 7,\n,\nstate,energy\n"[1, 0, 0]",0.5\n"[0, 1, 1]",\n"[0, 1, 1]",1\n"[1, 1, 0]",2\n',
        "0x4\n0x3\n0x3\n0x6\n",
        "bits,energy\n100,3\n011,1\n011,1\n110,2\n",
        "Count,bits\n1,100\n2,011\n1,110\n",
        "Multiplicity,a,b,c\n1,1,0,0\n2,0,1,1\n1,1,1,0\n",
        saved(np.save, np.array(BITS)),
        saved(np.savez, configs=SPINS[[0, 1, 3]], freq=[1, 2, 1], beta=0.5, energies=[3, 1, 2]),
        json.dumps({"run": {"states": SPINS[[0, 1, 3]].tolist(), "counts": [1, 2, 1]}, "J": np.ones((3, 3)).tolist()}),
        json.dumps({"samples": SPINS.tolist(), "settings": {"betas": [0.1, 1], "solver": "mine"}}),
        json.dumps({"samples": SPINS[[0, 1, 3]].tolist(), "more": {"counts": [1, 2, 1]}}),
        saved(np.savez, x0=SPINS[:, 0], x2=SPINS[:, 2], x1=SPINS[:, 1]),
        saved(np.savez, samples=SPINS, shots=4),
        "x0,x1,x2,energy\n1,0,0,\n0,1,1,2\n0,1,1,2\n1,1,0,1\n",
        "index,seed,bits,count\n0,1,100,1\n1,1,011,2\n2,1,110,1\n",
        "sample,x0,x1,x2\n100,1,0,0\n101,0,1,1\n102,0,1,1\n103,1,1,0\n",
        saved(write_hdf5, states=SPINS[[0, 1, 3]], counts=[1, 2, 1]),
    ],
    ids=short,
)
def test_other_forms_give_the_same_draws(content, read):
    assert read(content).spins.tolist() == SPINS.tolist()


def test_records_whose_draws_are_pointed_to_keep_their_counts(read):
    records = [{"out": dict(enumerate(SPINS[row].tolist())), "count": 1 + (row == 1)} for row in (0, 1, 3)]
    assert read(json.dumps(records), columns={"draws": "out"}).spins.tolist() == SPINS.tolist()


def test_a_lone_spin_that_is_printed_as_an_array_is_no_header(read):
    assert read('"array([1])"\n"array([0])"\n', 1).spins.tolist() == [[1], [-1]]


def test_a_sample_sets_table_with_tuple_labels(read):
    labels = ("('a', 1)", "(0, 0)", "(0, 1)")
    stacked = ",0,0,a,energy,num_occurrences\n,0,1,1,,\n0,-1,-1,1,0.5,1\n1,1,1,-1,0.5,2\n2,1,-1,1,0.5,1\n"
    flat = '"(np.int64(0), np.int64(1))","(0, 0)","(\'a\', 1)",num_occurrences\n-1,-1,1,1\n1,1,-1,2\n-1,1,1,1\n'
    assert read(stacked, labels=labels).spins.tolist() == read(flat, labels=labels).spins.tolist() == SPINS.tolist()


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("x0,x1,x2,mass\n1,1,1,0.3\n1,0,1,0.1\n", "'mass' varies from draw to draw"),
        ("bits,probability\n111,0.75\n101,0.25\n", "'probability' varies"),
        ("x0,x1,x2,frequency\n1,1,1,0.75\n1,0,1,0.25\n", "shares do not say how many"),
        ("x0,x1,x2,T\n1,1,1,2\n1,0,1,3\n", "T varies, so the draws are from several temperatures"),
        ("x0,x1,x2,count\n1,1,1,\n1,0,1,\n", "empty, in the column count"),
        ("x0,x1,x2,count\n1,1,1\n1,0,1\n", "none for the column count"),
        ("x0,x1,x2,solver\n1,1,1,a\n1,0,1,a\n1,0,1,b\n", "'solver' varies"),
        ('// run 1\n{"111": 2}', "JSON must stand alone"),
        (saved(np.savez, samples=[SPINS, SPINS], ladder=[1.0, 2.0]), "'ladder' varies"),
        (saved(np.savez, samples=[SPINS, SPINS], ladder=[1.0, 2.0, 3.0, 4.0]), "'ladder' varies"),
        (saved(np.savez, samples=[SPINS] * 4, beta=[1, 2, 3, 4]), "could run along either axis"),
        ("x0,x1,x2,count,freq\n1,1,1,2,2\n", "both count and freq"),
        (saved(np.savez, draws=SPINS, iw=[1, 3, 2, 1]), "'iw' varies"),
        (saved(np.savez, draws=SPINS, betas=[1, 2]), "one number for each"),
        ('{"results": {"a": 1}, "ok": []}', "--column draws=NAME"),
        (b"PAR1\0", "Parquet"),
    ],
    ids=short,
)
def test_what_could_change_the_answer_is_never_dropped_and_no_whole_file_is_called_damaged(content, cause, read):
    with pytest.raises(InputError, match=cause) as refusal:
        read(content)
    assert "damaged" not in str(refusal.value).rpartition("draws: ")[2]


def test_the_inverse_temperature_chooses_among_a_tempering_runs_rows(tmp_path):
    np.savez(tmp_path / "x.npz", samples=[SPINS, -SPINS], temperatures=[1, 2])
    (tmp_path / "model.txt").write_text("# convention=energy\n0 1 0.5\n1 2 0.5\n")
    hot = load_instance(tmp_path / "model.txt", inverse_temperature=0.5)
    assert read_draws(tmp_path / "x.npz", Wanted.by(hot)).spins.tolist() == (-SPINS).tolist()


def at_rung(own, ladder):
    wanted = Wanted(3, inverse_temperature=own)
    return draws_in({"draws": SPINS, "beta": np.array(ladder)}, wanted)


@pytest.mark.parametrize(("own", "rung"), [(0.4407, 0.440687), (0.4406868, 0.4407), (0.4407, 1 / 2.269)])
def test_a_rung_is_chosen_by_four_digits_and_that_is_said(own, rung):
    found = at_rung(own, [0.4, rung, 0.441, 0.5])
    assert found.spins.tolist() == SPINS[[1]].tolist()
    assert f"{rung:g} was taken for the model's {own:g}" in found.notes[1]


@pytest.mark.parametrize(("own", "rungs"), [(0.44, [0.440687, 0.5]), (1.0, [0.999, 0.5]), (0.4407, [0.44068, 0.44073])])
def test_another_temperature_is_never_taken_for_the_models_and_the_advice_works(own, rungs):
    ladder = [*rungs, 0.1, 0.2]
    with pytest.raises(InputError, match=f"none is the model's {own:g}.*--inverse-temperature {rungs[0]}$"):
        at_rung(own, ladder)
    assert at_rung(rungs[0], ladder).spins.tolist() == SPINS[:1].tolist()


def test_a_chain_column_sorts_the_rows_into_chains(read):
    found = read("chain,x0,x1,x2\n1,1,0,0\n2,0,1,1\n1,0,1,1\n2,1,1,0\n")
    assert (found.chains, found.spins.tolist()) == (2, SPINS.tolist())


def test_hdf5_never_reads_another_file_and_names_its_extra(tmp_path, monkeypatch):
    (tmp_path / "other").write_bytes(b"\1" * 6)
    with h5py.File(tmp_path / "x.h5", "w") as file:
        file.create_dataset("draws", (2, 3), "i1", external=[(str(tmp_path / "other"), 0, 6)])
    with pytest.raises(InputError, match="kept in other files"):
        load_draws(tmp_path / "x.h5", 3)
    monkeypatch.setitem(sys.modules, "h5py", None)
    assert_refused(audited("table.h5"), "`hdf5` extra")


@given(content=damaged([FIELD / name for name in ("hex.json", "solutions.json", "frequency.csv", "table.csv.gz")]))
def test_any_damage_gives_spins_or_a_clear_error(content, read):
    try:
        outcome = read(content, 6).spins
    except InputError as error:
        outcome = str(error)
    if isinstance(outcome, str):
        assert "draws: " in outcome
    else:
        assert outcome.shape[1] == 6
