"""Sweeps, sensitivity, elasticities and the choice of policy, on items."""

import numpy as np
import pandas as pd
import pytest
from conftest import LINKED_IPOPTS, PAPER, PAPER_FILE, close, deterinv

import deterinv_opt as di
from deterinv_opt.studies.benchmark.random_items import random_items

VARIANT = PAPER.replace(
    order_cost=900,
    miss_rate=0.1,
    deterioration_curve="weibull",
    deterioration_rate=0.002,
    deterioration_shape=1.6,
)


@pytest.mark.parametrize("solver", LINKED_IPOPTS)
def test_a_sweep_proves_every_row_in_order(solver):
    items = random_items(600, seed=3)
    table = di.sweep(items, "inspection", solver=solver)
    assert list(table["name"]) == [item.name for item in items]
    assert set(table["status"]) == {"optimal"}
    assert table["profit"][599] == close(di.solve(items[599], "inspection").profit)


def test_a_sweep_mixes_curves_and_marks_rows_with_no_solution():
    table = di.sweep(
        [VARIANT, PAPER.replace(m=20), PAPER.replace(c_d=None), PAPER], "inspection", fix={"cycle_length": 45}
    )
    assert list(table["status"]) == ["optimal", "infeasible", "skipped", "optimal"]
    assert table["profit"][3] == close(30504.7534)
    assert di.sweep([], "basic").empty


def test_sensitivity_is_tidy_and_matches_table_5():
    table = di.sensitivity(PAPER, "basic")
    assert len(table) == 6 * 5
    rows = table[table["parameter"] == "price"]
    assert list(rows["change"]) == [-0.3, -0.15, 0, 0.15, 0.3]
    assert list(rows["profit"]) == pytest.approx([15297, 21141, 27066, 33034, 39029], abs=0.5)
    assert rows["order_quantity"].is_monotonic_increasing


def test_impossible_points_are_marked_rows():
    table = di.sensitivity(
        PAPER.replace(miss_rate=0.9),
        "inspection",
        ["m", "miss_rate"],
        [-0.3, 0.3],
        constraints=["cycle_length >= 50"],
    )
    assert list(table["status"][table["profit"].isna()]) == ["infeasible", "failed"]
    assert "miss_rate must be at most 1" in table["message"].iloc[-1]


@pytest.mark.parametrize(
    ("item", "policy", "options"),
    [
        (PAPER, "inspection", {}),
        (PAPER, "additional-order", {"fix": {"cycle_length": 45}}),
        (PAPER, "monitoring", {"constraints": ["purchase_cost <= 100 * demand"]}),
        (PAPER, "inspection", {"fix": {"order_quantity": 4300}}),
        (PAPER, "basic", {"pack_size": 700}),
        (
            VARIANT,
            di.Inspection(2),
            {"objective": "profit_per_day", "constraints": ["order_quantity <= 600"]},
        ),
    ],
    ids=["free", "fixed cycle", "constrained", "leftovers", "packs", "variant"],
)
def test_elasticities_match_finite_differences(item, policy, options):
    table = di.sensitivity(item, policy, changes=[-1e-4, 1e-4], **options).pivot(
        index="parameter", columns="change", values="objective_change"
    )
    assert di.elasticities(item, policy, **options).to_dict() == pytest.approx(
        ((table[1e-4] - table[-1e-4]) / 2e-4).to_dict(), abs=1e-4
    )


def test_the_winner_changes_at_each_break_even_cost():
    table = di.break_even(PAPER)
    assert list(table["cost"]) == ["inspection_cost", "monitoring_unit_cost", "monitoring_daily_cost"]
    for policy, cost, value in zip(table["policy"], table["cost"], table["break_even"], strict=True):
        winners = [
            di.compare(PAPER.replace(**{cost: value * share}), ["basic", policy]).best_per_cycle.policy
            for share in (0.999, 1.001)
        ]
        assert winners == [policy, "basic"]


def test_break_even_says_when_there_is_none():
    table = di.break_even(PAPER.replace(g=1000, c_d=None)).set_index("cost")
    assert np.isnan(table["break_even"]["monitoring_unit_cost"])
    assert "even when free" in table["message"]["monitoring_unit_cost"]
    assert table["break_even"]["inspection_cost"] == close(2.2525, 1e-4)


def test_the_policy_map():
    table = di.policy_map(PAPER.replace(d=3), {"price": [3, 20, 200], "c_d": [0.1, 9]})
    assert list(table["winner"]) == [
        "order nothing",
        "order nothing",
        "inspection",
        "basic",
        "monitoring",
        "monitoring",
    ]


def test_sensitivity_on_the_command_line(tmp_path):
    flags = [
        "--parameter",
        "m",
        "--changes",
        "-50,10",
        "--map",
        "p=10:30:2",
        "--map",
        "d",
        "--fix",
        "cycle_length=40",
    ]
    ran = deterinv("sensitivity", PAPER_FILE, *flags, "--json", "--output", tmp_path / "rows.csv")
    assert ran.status == 0
    assert [row["profit"] is None for row in ran.json["rows"]] == [True, False, False]
    assert len(ran.json["policy_map"]) == 2 * 15
    assert list(pd.read_csv(tmp_path / "rows.csv")["value"]) == close([30, 60, 66])
    assert [
        deterinv("sensitivity", PAPER_FILE, *bad).status
        for bad in (["--map", "p"], ["--map", "p=3", "--map", "d"], ["--changes", "x"])
    ] == [2] * 3


def test_a_sweep_keeps_to_the_constraints_and_packs_of_each_row():
    table = pd.DataFrame([PAPER.model_dump(exclude_unset=True)] * 3)
    table["constraints"] = ["order_quantity <= 2000", None, None]
    table["pack_size"] = [None, 700, None]
    orders = di.sweep(table, "basic")["order_quantity"]
    assert orders.tolist() == pytest.approx([2000, 2800, di.solve(PAPER, "basic").order_quantity])
    table.loc[0, "constraints"] = "nonsense <= 3"
    with pytest.raises(di.InputError, match="nonsense"):
        di.sweep(table, "basic")
