"""Cells that no format expects get one clear message."""

import numpy as np
import pytest

from pspin.sampler import InputError
from pspin.validation import load_draws, load_instance


def test_a_field_in_a_row_with_no_site_is_refused(tmp_path):
    (tmp_path / "terms.csv").write_text("B,i,j,J\n1,0,1,0.5\n2\n")
    with pytest.raises(InputError, match="no site"):
        load_instance(tmp_path / "terms.csv", convention="energy", columns={"field": "B"})


@pytest.mark.parametrize("order", "<>")
def test_text_that_is_no_unicode_is_refused(order, tmp_path):
    np.save(tmp_path / "bits.npy", np.array([48, 49, 2**31 - 1] * 4, f"{order}u4").view(f"{order}U3"))
    with pytest.raises(InputError, match="damaged"):
        load_draws(tmp_path / "bits.npy", 3)


def test_a_column_of_infinities_gets_advice_that_can_be_pasted(tmp_path):
    np.save(tmp_path / "draws.npy", np.array([[1, -1, 1, -np.inf], [1, 1, 1, -np.inf], [-1, 1, 1, -np.inf]]))
    with pytest.raises(InputError, match="--column ignore=3,"):
        load_draws(tmp_path / "draws.npy", 3)
