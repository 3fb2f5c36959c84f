"""Each reader at a usual size and at ten times that. The ratios should be near 10."""

import gzip
import json
import time
import timeit

import numpy as np
import pytest
import scipy.io
from scipy import sparse

from pspin.validation import load_draws, load_instance
from tests.benchmarks.test_scale import peak_megabytes
from tests.validation.formats.test_field_instances import saved, write_hdf5

USUAL, SPINS = 20_000, 32


def lines(form, edges, base=0):
    return "".join(form.format(i=i + base, j=j + base, v=v, k=k) + "\n" for k, (i, j, v) in enumerate(edges))


def matrix(edges):
    rows, columns, values = zip(*edges, strict=True)
    return sparse.coo_array((values, (rows, columns)), (len(edges) + 1,) * 2)


def bqp(edges):
    terms = [{"id_tail": i, "id_head": j, "coeff": v} for i, j, v in edges]
    head = {"variable_ids": list(range(len(edges) + 1)), "variable_domain": "spin", "scale": 1, "offset": 0}
    return json.dumps(head | {"linear_terms": [], "quadratic_terms": terms})


def node_link(edges):
    links = [{"source": i, "target": j, "weight": v} for i, j, v in edges]
    return json.dumps({"nodes": [{"id": site} for site in range(len(edges) + 1)], "links": links})


def uai(edges):
    n = len(edges) + 1
    return f"MARKOV\n{n}\n{'2 ' * n}\n{n - 1}\n" + lines("2 {i} {j}", edges) + lines("4 1 {v} {v} 1", edges)


INSTANCES = {
    "size header": lambda e: f"{len(e) + 1} {len(e)}\n" + lines("{i} {j} {v}", e),
    "named columns": lambda e: ",weight,i,j\n" + lines("{k},{v},{i},{j}", e),
    "qubit labels": lambda e: "# vartype=SPIN\n" + lines("{i}0 {j}0 {v}", e, 1),
    "qbsolv": lambda e: f"p qubo 0 {len(e) + 1} 0 {len(e)}\n" + lines("{i} {j} {v}", e),
    "mqlib": lambda e: f"{len(e) + 1} {len(e)}\n" + lines("{i} {j} {v}", e, 1),
    "Matrix Market": lambda e: saved(scipy.io.mmwrite, matrix(e)),
    "SciPy sparse": lambda e: saved(sparse.save_npz, matrix(e)),
    "J and h": lambda e: saved(np.savez, J=np.triu(np.ones((int((2 * len(e)) ** 0.5) + 2,) * 2), 1)),
    "bqpjson": bqp,
    "JSON of terms": lambda e: json.dumps({str((i, j)): v for i, j, v in e}),
    "UAI": uai,
    "CNF": lambda e: f"p cnf {len(e) + 1} {len(e)}\n" + lines("{i} -{j} 0", e, 1),
    "DIMACS graph": lambda e: f"p edge {len(e) + 1} {len(e)}\n" + lines("e {i} {j}", e, 1),
    "node-link": node_link,
    "literal": lambda e: str(({}, {(i, j): v for i, j, v in e})),
    "sparse .mat": lambda e: saved(scipy.io.savemat, {"J": matrix(e)}),
    "gzip": lambda e: gzip.compress(lines("{i} {j} {v}", e).encode()),
}
DRAWS = {
    "True and False": lambda x: "\n".join(",".join(map(str, row)) for row in (x > 0).tolist()),
    "JSON list": lambda x: json.dumps(x.tolist()),
    "JSON records": lambda x: json.dumps({"solutions": [{"solution": row, "count": 1} for row in x.tolist()]}),
    "hex counts": lambda x: json.dumps({hex(k): 1 for k in range(len(x))}),
    "HDF5": lambda x: saved(write_hdf5, spins=x),
    "packed bits": lambda x: saved(np.save, np.packbits(x > 0, axis=1)),
    "printed arrays": lambda x: "i,state\n" + "".join(f'{k},"{row}"\n' for k, row in enumerate(x.tolist())),
    "cell array": lambda x: saved(scipy.io.savemat, {"x": np.fromiter(x, object)}),
    ".mat": lambda x: saved(scipy.io.savemat, {"x": x}),
}


@pytest.mark.parametrize("name", [*INSTANCES, *DRAWS])
def test_ten_times_the_file(name, say, tmp_path):
    path, rng, seconds, peaks = tmp_path / "file", np.random.default_rng(0), [], []

    def load():
        if name in DRAWS:
            return load_draws(path, SPINS).spins
        options = {"convention": None if name == "UAI" else "energy", "format": name if name == "mqlib" else None}
        return load_instance(path, **options).model.terms[0].values

    for size in (USUAL, 10 * USUAL):
        if name in DRAWS:
            content = DRAWS[name](rng.choice(np.int8([-1, 1]), (size, SPINS)))
        else:
            content = INSTANCES[name]([(k, k + 1, v) for k, v in enumerate(rng.uniform(0.1, 0.9, size).tolist())])
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        assert len(load()) >= size
        seconds.append(min(timeit.repeat(load, number=1, repeat=2, timer=time.process_time)))
        peaks.append(peak_megabytes(load))
    say(
        f"| {name} | {seconds[1]:.2g} s | {seconds[1] / seconds[0]:.1f} | {peaks[1]:.0f} MB | "
        f"{peaks[1] / peaks[0]:.1f} |"
    )
