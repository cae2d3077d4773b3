"""A program may have used a name that format version 1 left free, and that the models now use too."""

import pickle

import pyomo.environ as pyo
import pytest
from conftest import PAPER

import deterinv_opt as di


@pytest.mark.parametrize("name", ["salvage_value", "lost_sales", "stockout_time"])
@pytest.mark.parametrize("copy", [lambda m: m, lambda m: m.clone(), lambda m: pickle.loads(pickle.dumps(m))])
def test_add_component_takes_the_name_once(name, copy):
    model = copy(di.build_model(PAPER, "basic"))
    model.add_component(name, pyo.Param(initialize=500, mutable=True))
    model.cap = pyo.Constraint(expr=model.order_quantity <= model.component(name))
    expected = di.solve(PAPER, "basic", constraints="order_quantity <= 500")
    assert di.solve_model(model).profit == pytest.approx(expected.profit)
    with pytest.raises(RuntimeError, match=name):
        model.add_component(name, pyo.Param())


def test_in_a_catalogue():
    model = di.build_catalogue([PAPER, PAPER], "basic")
    block = model.item[0]
    block.add_component("lost_sales", pyo.Constraint(expr=block.order_quantity <= 500))
    di.solve_catalogue(model)
    assert block.order_quantity.value == pytest.approx(500)
