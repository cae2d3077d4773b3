"""What `solve_model` and the studies must do with a Pyomo model, whoever built it."""

import pyomo.environ as pyo
import pytest
from pyomo import dae
from pytest import approx

import deterinv_opt as di

PAPER = di.Item(lifetime=60, demand=100, price=20, unit_cost=4, holding_cost=0.01, penalty=1, inspection_cost=0.1)


def economic_order():
    m = pyo.ConcreteModel()
    m.Q, m.K, m.h = (
        pyo.Var(bounds=(1, None)),
        pyo.Param(initialize=50, mutable=True),
        pyo.Param(initialize=2, mutable=True),
    )
    m.cost = pyo.Objective(expr=m.K * 800 / m.Q + m.h * m.Q / 2)
    return m


def test_a_plain_model():
    m = economic_order()
    m.shelf = pyo.Constraint(expr=m.Q <= 100)
    best = di.solve_model(m)
    assert (best.objective_value, best.variables["Q"], m.Q.value) == approx((500, 100, 100))
    assert best.shadow_prices["shelf"] == approx(-3)


def test_many_local_optima():
    m = pyo.ConcreteModel()
    m.x = pyo.Var([1, 2], bounds=(0, 20))
    m.f = pyo.Objective(expr=sum(x * pyo.sin(x) for x in m.x.values()))
    assert di.solve_model(m).objective_value == approx(-34.6152, rel=1e-5)


def test_the_studies_take_a_plain_model_and_leave_it_as_it_was():
    m = economic_order()
    table = di.sweep(m, {"K": [50, 200], "h": [2, 0.5]})
    assert list(table["objective_value"]) == approx([400, 400]) and list(table["Q"]) == approx([200, 800], rel=1e-4)
    assert dict(di.elasticities(m)) == approx({"K": 0.5, "h": 0.5}, rel=1e-4)
    assert list(di.sensitivity(m, parameters=["K"], changes=[0.21])["objective_value"])[-1] == approx(440)
    assert (m.K.value, m.h.value) == (50, 2)


def test_the_studies_take_an_edited_model_and_keep_its_proof():
    m = di.build_model(PAPER, "inspection")
    m.room = pyo.Param(initialize=2500, mutable=True)
    m.shelf = pyo.Constraint(expr=m.order_quantity <= m.room)
    table = di.sweep(m, {"room": [2000, 9000], "price": [25, 20]})
    first = di.solve(PAPER.replace(price=25), "inspection", constraints=["order_quantity <= 2000"])
    assert list(table["profit"]) == approx([first.profit, 30509.301]) and set(table["status"]) == {"optimal"}


def two_warehouses(m):
    """The model of that name in phase_models.py, by pyomo.dae. Its equations hold many Vars on their bounds."""
    m.s, m.k = dae.ContinuousSet(bounds=(0, 1)), pyo.RangeSet(6)
    m.span, m.x = (
        pyo.Var(m.k, bounds=(0, 2), initialize=0.1),
        pyo.Var(m.k, list("OVBC"), m.s, bounds=(0, None), initialize=100),
    )
    m.slope = dae.DerivativeVar(m.x, wrt=m.s)

    def rate(m, k, name, s):
        own, rented, backlog = (m.x[k, each, s] for each in "OVB")
        rates = [
            {"B": -24000},
            {"O": 24000 - 0.006 * own},
            {"V": 24000 - 7.2 - 0.06 * rented},
            {"V": -8000 - 0.06 * rented, "O": -0.006 * own},
            {"O": -8000 - 0.006 * own},
            {"B": 8000},
        ][k - 1]
        return m.slope[k, name, s] == m.span[k] * (rates | {"C": 2.12 * own + 3.2 * rented + 8 * backlog}).get(name, 0)

    m.rate = pyo.Constraint(m.k, list("OVBC"), m.s, rule=rate)
    m.link = pyo.Constraint(
        pyo.RangeSet(5), list("OVBC"), rule=lambda m, k, name: m.x[k, name, 1] == m.x[k + 1, name, 0]
    )
    m.loop = pyo.Constraint(expr=m.x[1, "B", 0] == m.x[6, "B", 1])
    for index in [(1, "O", 0), (1, "V", 0), (1, "C", 0), (1, "B", 1), (4, "V", 1), (5, "O", 1)]:
        m.x[index].fix(0)
    m.x[2, "O", 1].fix(1200)
    m.goal = pyo.Objective(expr=(2000 + m.x[6, "C", 1]) / sum(m.span.values()))
    pyo.TransformationFactory("dae.collocation").apply_to(m, nfe=2, ncp=3)
    return m


@pytest.mark.parametrize("on_an_item", [False, True])
def test_a_model_from_pyomo_dae(on_an_item):
    """On an item's model this raises InfeasibleError today, even from the optimum."""
    m = di.build_model(PAPER, "basic") if on_an_item else pyo.ConcreteModel()
    if on_an_item:
        m.profit.deactivate()
    assert di.solve_model(two_warehouses(m)).objective_value == approx(6697.539245)
