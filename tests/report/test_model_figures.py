"""The states of phases over time, and the objective over decisions: as tables, figures and reports."""

import numpy as np
import phase_models
import pyomo.environ as pyo
import pytest
from conftest import PAPER, ROOT, close, deterinv
from matplotlib import pyplot
from pytest import approx

import deterinv_opt as di


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def inspected():
    return di.solve_model(phase_models.inspection())


def economic_order():
    model = pyo.ConcreteModel()
    model.Q = pyo.Var(bounds=(1, None))
    model.short = pyo.Var(bounds=(0, None))
    model.cost = pyo.Objective(expr=(40_000 + (model.Q - model.short) ** 2 + 3 * model.short**2) / model.Q)
    return model


def curve_of(ax):
    return next(line for line in ax.lines if line.get_label() == "best for each value").get_data()


@pytest.mark.parametrize("points", [7, 60, 200])
def test_stock_over_time(inspected, points):
    table = di.stock_over_time(inspected, points)
    assert list(table) == ["phase", "time", "stock", "good"]
    assert table["phase"].value_counts().to_dict() == {"before": points, "after": points}
    before = table[table["phase"] == "before"]
    sold = 100 * (before["time"] - before["time"] ** 2 / 120)
    assert before["stock"].tolist() == close((inspected.variables["Q"] - sold).tolist())


def test_a_small_state_gets_its_own_axis(inspected):
    left, right = di.plot_stock(inspected).figure.axes
    assert (left.get_ylabel(), right.get_ylabel()) == ("stock", "good")
    assert left.dataLim.ymax == close(inspected.variables["Q"])


@pytest.mark.parametrize("show", [di.stock_over_time, di.plot_stock])
def test_a_result_without_phases_has_no_stock(show):
    with pytest.raises(di.InputError, match="model with a Phase"):
        show(di.solve_model(economic_order()))


def test_the_other_vars_are_optimised():
    model = economic_order()
    Q, cost = curve_of(di.plot_objective(model, "Q", points=5))
    assert cost == close(40_000 / Q + 0.75 * Q)
    assert model.Q.value is None
    assert len(list(model.component_objects(pyo.Constraint))) == 0


def test_the_other_vars_are_implied():
    model = phase_models.finite_horizon(orders=2)
    time, cost = curve_of(di.plot_objective(model, {"t[1]": (0.2, 0.8)}, points=4))
    assert cost == close(18 + 600 * time**3 + 1800 * ((1 - time**3) / 3 - time * (1 - time**2) / 2))


def test_values_with_no_plan_are_marked():
    model = economic_order()
    model.shelf = pyo.Constraint(expr=model.Q <= 250)
    ax = di.plot_objective(model, {"Q": (100, 400)}, points=4)
    assert np.isnan(curve_of(ax)[1]).tolist() == [False, False, False, True, True]
    assert "no plan found" in ax.get_legend_handles_labels()[1]


def test_contours_mark_the_best_plan():
    ax = di.plot_objective(di.build_model(PAPER, "inspection"), ["inspection_time[1]", "cycle_length"], points=3)
    assert (ax.get_xlabel(), ax.get_ylabel()) == ("inspection_time[1]", "cycle_length")
    assert ax.lines[0].get_xydata()[0] == approx([16.6391, 45.8771], rel=1e-5)


@pytest.mark.parametrize(
    ("over", "message"),
    [
        ("q", "no Var or Expression named 'q'"),
        ([], "one or two decisions"),
        (["T", "T"], "one or two decisions"),
        ({"T": 3}, "two finite numbers"),
        ({"T": (3, 1)}, "no range from 3 to 1"),
        (["Q", "T"], "If one follows from the other"),
    ],
)
def test_bad_decisions(over, message):
    with pytest.raises(di.InputError, match=message):
        di.plot_objective(phase_models.early_decay(), over, points=3)


@pytest.mark.parametrize(("flags", "figures"), [([], 3), (["--over", "T"], 2)])
def test_the_report_of_a_model_with_phases(flags, figures, tmp_path):
    ran = deterinv("solve", ROOT / "formulations" / "ending_stock.py", "--report", tmp_path / "page.html", *flags)
    assert ran.status == 0
    assert "selling" in ran.out
    assert (tmp_path / "page.html").read_text().count("<img") == figures


def test_over_needs_a_report():
    ran = deterinv("solve", ROOT / "data" / "economic_order.py", "--over", "Q")
    assert ran.status == 2
    assert "--report" in ran.err
