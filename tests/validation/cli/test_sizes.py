"""A model that is too large for a command is refused before it is built."""

import pytest

from pspin.oracle.laws.elimination.candidates import contracted, is_hopeless
from pspin.oracle.laws.elimination.order import best_order, interaction_graph
from pspin.sampler import InputError, lattice_model, regular_model
from pspin.sampler.build import stand_in
from pspin.validation import audit, check, compare, exact, reference, regress
from pspin.validation.commands.sizes import lattice_sizes, regular_sizes
from tests.support import assert_refused, pspin

HIGH_ORDER = "--n 40 --beta 9=0.1"


@pytest.fixture
def nothing_is_built(monkeypatch):
    """On a machine of 20 GB."""

    def build(*_, **__):
        raise AssertionError("the work has started")

    monkeypatch.setattr("pspin.sampler.runtime.limits._room_in_groups", lambda: [20 * 10**9])
    monkeypatch.setattr("pspin.oracle.truth.known.Truth.__init__", build)
    monkeypatch.setattr("pspin.validation.commands.sweep.cells.random_model", build)
    for name in ("random_model", "lattice_model", "regular_model"):
        monkeypatch.setattr(f"pspin.validation.instance.{name}", build)


@pytest.mark.parametrize(
    ("command", "cause"),
    [
        ("exact --lattice 1500x1500", "memory for determinants"),
        ("exact --lattice 300x300 --field 0.1", "width 300"),
        ("exact --lattice 60x60x60", "no exact method"),
        ("exact --lattice 15x100000 --periodic --field 0.1", "width 28"),
        ("exact --n 1000000 --degree 3", "no exact method"),
        ("exact --n 10000 --sk-beta 1", "too large to enumerate"),
        (f"check --sampler asl {HIGH_ORDER}", "not enough memory"),
        ("check --lattice 2800x2800", "time points"),
        ("sample --sampler rgd --n 20000 --sk-beta 1 --draws 1 --out x.npy", "not enough memory"),
        (f"audit draws.npy {HIGH_ORDER}", "not enough memory"),
        (f"compare glauber asl {HIGH_ORDER}", "not enough memory"),
        (f"reference {HIGH_ORDER}", "not enough memory"),
        (f"sample --sampler glauber --draws 1 --out x.npy {HIGH_ORDER}", "not enough memory"),
        (f"claims {HIGH_ORDER}", "orders 2 to 8"),
        ("save --out x.npz --n 42 --beta 9=0.1 --beta 8=0.1", "not enough memory"),
        ("check --sampler asl --n 1000000 --degree 3 --draws 100000", "not enough memory"),
        ("sample --sampler asl --lattice 1000x1000 --draws 100000 --out x.npy", "not enough memory"),
    ],
)
def test_a_command_refuses_from_the_sizes(command, cause, nothing_is_built):
    assert_refused(pspin(command), cause)


@pytest.mark.parametrize("sampler", ["", "--sampler glauber"])
def test_a_sparse_model_whose_judgement_would_not_fit_is_refused_too(sampler, nothing_is_built, monkeypatch):
    monkeypatch.setattr("pspin.sampler.runtime.limits.available_memory", lambda: 6 * 10**9)
    assert_refused(pspin("check --n 3000000 --degree 3", sampler), "not enough memory")


@pytest.mark.parametrize(
    "command",
    [
        check,
        exact,
        reference,
        lambda model: audit(model, "draws.npy"),
        lambda model: compare(model, ["glauber", "asl"]),
    ],
)
def test_a_model_made_in_python_is_refused_before_its_terms_are_listed(command, nothing_is_built):
    with pytest.raises(InputError, match=r"not enough memory|no exact method"):
        command(stand_in(36, {9: 0.1}, 0.0))


@pytest.mark.parametrize(
    "build",
    [
        lambda: regular_model(30_000, 3),
        lambda: lattice_model((30, 30, 30)),
        lambda: lattice_model((200, 200), field=0.1),
    ],
    ids=["random graph", "cube", "square in a field"],
)
def test_a_large_wide_graph_is_refused_with_no_search_through_it(build, monkeypatch):
    def search(*_):
        raise AssertionError("the search has started")

    monkeypatch.setattr("pspin.oracle.laws.elimination.order._filled", search)
    monkeypatch.setattr("pspin.oracle.truth.exact.embed", search)
    with pytest.raises(InputError, match="no exact method"):
        exact(build())


def test_a_large_graph_that_is_narrow_or_flat_stays_so_when_it_is_contracted():
    assert not is_hopeless(interaction_graph(lattice_model((14, 2000), periodic=True)))
    assert not is_hopeless(interaction_graph(lattice_model((5, 5, 1000))))
    torus = contracted(interaction_graph(lattice_model((150, 150), periodic=True)))
    assert torus.nnz <= 6 * torus.shape[0]


def test_a_suites_case_is_refused_from_its_sizes(nothing_is_built, tmp_path):
    (tmp_path / "suite.toml").write_text('n = 40\nbetas = [{9 = 0.1}]\nsamplers = "glauber"')
    (tmp_path / "baseline.json").write_text('{"format": 1, "cases": {}}')
    (case,) = regress(suite=tmp_path / "suite.toml").cases
    assert "not enough memory" in str(case.changes)


@pytest.mark.parametrize("periodic", [False, True])
@pytest.mark.parametrize("sides", [(9,), (2, 2), (2, 9), (5, 5), (7, 1, 3), (2, 2, 6), (2, 4, 4), (3, 3, 3)])
def test_a_lattices_sizes_are_its_own_and_its_width_errs_low(sides, periodic):
    model = lattice_model(sides, periodic=periodic)
    sizes = lattice_sizes(sides, periodic, has_field=False)
    assert sizes.model.terms[0].entries == model.terms[0].entries
    assert sizes.width <= best_order(model).width


@pytest.mark.parametrize(("degree", "order"), [(1, 3), (2, 2), (2, 3), (3, 2)])
def test_a_regular_graphs_width_errs_low(degree, order):
    assert regular_sizes(96, degree, order).width <= best_order(regular_model(96, degree, order=order)).width
