"""`reproduce` accounts for every number in the paper's tables."""

import numpy as np
import pytest
from conftest import PAPER

import deterinv_opt as di
from deterinv_opt.studies.reproduce import paper
from deterinv_opt.studies.reproduce.cells import judge


@pytest.fixture(scope="module")
def reproduction():
    return di.reproduce()


def test_every_printed_number_is_accounted_for(reproduction):
    cells = reproduction.to_frame()
    assert len(cells) == 16 + 36 + 19 + 24 + 24 + 28 + 24
    causes = cells.groupby("table")["cause"].agg(set)
    assert (causes["Table 5"], causes["Table 7"]) == ({"agrees"}, {"sign error"})
    assert causes["Table 6"] == causes["Table 8"] == {"agrees", "grid"}
    (unexplained,) = cells[cells["cause"] == "unexplained"].itertuples()
    assert (unexplained.table, unexplained.quantity) == ("Table 4", "tau")
    assert "belongs to τ = 17" in unexplained.note
    assert cells[cells["quantity"] == "profit"]["difference"].min() >= -0.5


def test_joint_optimisation_beats_the_grid_search(reproduction):
    joint, *grids = reproduction.baselines
    assert all(grid.profit < joint.profit for grid in grids)
    assert 0 < joint.evaluations < grids[-1].evaluations / 1000


def test_causes_are_computed_not_asserted():
    on_grid, as_printed = (paper.inspection_on_grid(PAPER, np.array([3300]), sign)["profit"] for sign in (False, True))
    causes = [
        judge(("", "", "profit"), printed, 30509.3, on_grid, as_printed, "").cause
        for printed in (30509, 30493, 30418, 30420)
    ]
    assert causes == ["agrees", "grid", "sign error", "unexplained"]
