"""Each curve is one class. These tests hold every registered curve to its own statements, and add new ones."""

import re

import numpy as np
import pyomo.environ as pyo
import pytest
from conftest import PAPER, PER_DAY, ROOT, close
from scipy import stats
from scipy.integrate import quad
from scipy.optimize import brentq, minimize_scalar

import deterinv_opt as di
from deterinv_opt.inventory import curves
from deterinv_opt.inventory.bounds.enclosure import Enclosure
from deterinv_opt.inventory.columns import Columns
from deterinv_opt.inventory.models import functions
from deterinv_opt.inventory.options import read_variant
from deterinv_opt.inventory.solving.cache import CacheKey

ITEM = di.Item(
    lifetime=20,
    demand=30,
    price=6,
    unit_cost=2,
    holding_cost=0.03,
    penalty=1,
    inspection_cost=0.05,
    monitoring_unit_cost=0.1,
    monitoring_daily_cost=2,
    monitoring_holding_cost=0.03,
    order_cost=40,
    demand_decay=0.1,
    deterioration_rate=0.08,
    deterioration_shape=1.5,
    backlog_decay=0.3,
    backlog_cost=0.5,
)
STEADY = ITEM.replace(demand_curve="constant", deterioration_curve="constant")


def integral(function, end):
    return quad(function, 0, end, epsabs=0, epsrel=1e-11)[0]


def rate_of(curve, item):
    items = Columns.of([item])
    return lambda days: curve.rate(items, np.array([days]))[0]


def steps_of(rate):
    return np.diff([rate(days) for days in np.linspace(0.01, 17, 200)])


@pytest.mark.parametrize("name", curves.CURVES["demand_curve"])
def test_a_demand_curve_agrees_with_itself(name):
    item = ITEM.replace(demand_curve=name)
    curve = curves.demand_curve_of(item)
    rate = rate_of(curve, item)
    assert pyo.value(curve.formula(item, 7.0, functions)) == close(rate(7.0), 1e-12)
    if isinstance(curve, curves.BoundedDemand):
        assert rate(0.0) == close(item.demand, 1e-12)
        assert np.all(steps_of(rate) <= 0)
    if isinstance(curve, curves.InvertibleDemand):
        steady_days = integral(lambda days: rate(2 + days), 5) / rate(2)
        assert pyo.value(curve.days_to_sell(item, rate(2), steady_days, functions)) == close(5, 1e-5)


@pytest.mark.parametrize("name", curves.CURVES["deterioration_curve"])
def test_a_deterioration_curve_agrees_with_itself(name):
    item = ITEM.replace(deterioration_curve=name, fresh_time=3)
    items = Columns.of([item])
    curve = curves.deterioration_curve_of(item)
    survival = curve.formula(item, 0, 17, functions)
    assert -np.log(survival(7)) == close(integral(rate_of(curve, item), 7), 1e-9)
    assert curve.formula(item, 2, 17, functions)(7) == close(survival(7) / survival(2), 1e-12)
    if isinstance(curve, curves.BoundedDeterioration):
        assert curve.hazard(items, np.array([7.0])) == close(-np.log(survival(7)), 1e-12)
        assert curve.survival(items, np.array([7.0])) == close(survival(7), 1e-12)
        assert curve.days_lived(items, np.array([7.0])) == close(integral(survival, 7), 1e-9)
        steps = steps_of(rate_of(curve, item))
        assert np.all(steps <= 0) or np.all(steps >= 0)


@pytest.mark.parametrize("decay", [1e-6, 0.3])
@pytest.mark.parametrize("name", curves.CURVES["shortage_curve"])
def test_a_shortage_curve_agrees_with_itself(name, decay):
    item = ITEM.replace(shortage_curve=name, backlog_decay=decay)
    curve = curves.shortage_curve_of(item)
    share = rate_of(curve, item)
    waiting = integral(share, 7)
    waited = integral(lambda days: days * share(days), 7)
    assert pyo.value(curve.formula(item, 7.0, functions)) == close(share(7.0), 1e-12)
    if closed := curve.closed_integrals(item, 7.0, functions):
        assert [pyo.value(each) for each in closed] == close([waiting, waited], 1e-9)
    if isinstance(curve, curves.BoundedShortage):
        assert np.ravel(curve.means(Columns.of([item]), np.array([7.0]))) == close([waiting / 7, waited / 49], 1e-9)
        assert np.all(steps_of(share) <= 0)


@pytest.fixture
def register(monkeypatch, fresh_models):
    """`register`, for the length of one test."""
    monkeypatch.setattr(curves.base, "_REGISTERED", dict(curves.base._REGISTERED))
    for field, names in curves.CURVES.items():
        monkeypatch.setitem(curves.CURVES, field, dict(names))
        monkeypatch.setitem(curves.CURVE_PARAMETERS, field, curves.CURVE_PARAMETERS[field])
    return curves.register


class Harmonic(curves.DeteriorationCurve):
    """S = 1 / (1 + deterioration_rate · t)."""

    name = "harmonic"
    reads = ("deterioration_rate",)

    def formula(self, item, start, life, fn):
        return lambda days: (1 + item.deterioration_rate * start) / (1 + item.deterioration_rate * days)

    def rate(self, items, days):
        return items.deterioration_rate / (1 + items.deterioration_rate * days)


class BoundedHarmonic(Harmonic, curves.BoundedDeterioration):
    def hazard(self, items, days):
        return np.log1p(items.deterioration_rate * days)

    def days_lived(self, items, days):
        return self.hazard(items, days) / items.deterioration_rate


class Ripening(curves.DemandCurve):
    """Demand that rises and then falls, which no bound here allows for."""

    name = "ripening"

    def formula(self, item, age, fn):
        return item.demand * fn.exp(-(((age - 5) / 8) ** 2))

    def rate(self, items, days):
        return items.demand * np.exp(-np.square(days - 5) / 64)


class Fading(curves.BoundedDemand):
    name = "fading"
    reads = ("demand_decay",)

    def formula(self, item, age, fn):
        return item.demand / (1 + item.demand_decay * age) ** 2

    def rate(self, items, days):
        return items.demand * (1 + items.demand_decay * days) ** -2


class Gaussian(curves.ShortageCurve):
    name = "gaussian"
    reads = ("backlog_decay", "backlog_cost", "lost_sale_cost")

    def formula(self, item, wait, fn):
        return fn.exp(-((item.backlog_decay * wait) ** 2))

    def rate(self, items, days):
        return np.exp(-np.square(items.backlog_decay * days))


def harmonic_optimum(policy):
    """Stock is sold for as long as one more unit pays."""

    def daily_profit(age):
        survival = 1 / (1 + 0.08 * age)
        if policy == "monitoring":
            return 30 * (6 - (2.1 + 0.03 * np.log1p(0.08 * age) / 0.08) / survival) - 2
        return 30 * (7 * survival - 1 - 2 - 0.03 * age)

    return integral(daily_profit, brentq(daily_profit, 0, 20)) - 40


@pytest.mark.parametrize("policy", ["basic", "monitoring"])
def test_a_new_curve_is_solved_and_checked_but_not_bounded(register, policy):
    register(Harmonic)
    item = STEADY.replace(deterioration_curve="harmonic")
    best = di.solve(item, policy)
    assert best.profit == close(harmonic_optimum(policy))
    assert (best.check.passed, best.status, best.bound) == (True, "locally_optimal", None)
    with pytest.raises(NotImplementedError, match="what a bound needs"):
        Enclosure(Columns.of([item]), di.Basic())


@pytest.mark.parametrize("policy", ["basic", "monitoring"])
def test_a_new_curve_that_supplies_what_a_bound_needs_is_proved(register, policy):
    register(BoundedHarmonic)
    best = di.solve(STEADY.replace(deterioration_curve="harmonic"), policy)
    assert (best.status, best.check.passed) == ("optimal", True)
    assert [best.profit, best.bound] == close([harmonic_optimum(policy)] * 2)


@pytest.mark.parametrize("deliveries", [{"delivery_interval": 8}, {"delivery_interval": 8, "demand_cv": 0.3}])
def test_no_bound_on_deliveries_or_catalogues_takes_a_curve_that_supplies_nothing(register, deliveries):
    register(Ripening)
    item = STEADY.replace(demand_curve="ripening", **deliveries)
    as_function = item.replace(demand_curve=lambda age: 30 * pyo.exp(-(((age - 5) / 8) ** 2)))
    best = di.solve(item, "basic")
    assert (best.profit, best.check.passed, best.bound) == (close(di.solve(as_function, "basic").profit), True, None)
    if "demand_cv" not in deliveries:
        items = [item.replace(delivery_interval=None, price=price) for price in (6, 7)]
        assert di.plan(items, "basic", budget=400).bound is None


DEMANDS = {"ripening": lambda age: 30 * np.exp(-((age - 5) ** 2) / 64), "fading": lambda age: 30 / (1 + 0.1 * age) ** 2}


def margin(age):
    """What a sale at this age earns under the basic policy and harmonic decay."""
    return 7 / (1 + 0.08 * age) - 1 - 2 - 0.03 * age


def best_within_a_shelf(demand):
    end = brentq(lambda end: integral(demand, end) - 100, 0, 20)
    return integral(lambda age: demand(age) * margin(age), end) - 40


def best_with_deliveries(demand):
    """Every sale in the eight days pays."""
    return integral(lambda age: demand(age) * margin(age), 8) - 40


def best_under_uncertainty(demand):
    shape = 0.3**-2
    ages, weights = np.polynomial.legendre.leggauss(100)
    ages = 4 * (1 + ages)
    needed = np.array([integral(demand, age) for age in ages])

    def loss(order):
        chance, served = (stats.gamma(each, scale=1 / shape).cdf(order / needed) for each in (shape, shape + 1))
        takings = demand(ages) * served * (7 / (1 + 0.08 * ages) - 1)
        return 2 * order + 40 - 4 * weights @ (takings - 0.03 * (order * chance - needed * served))

    return -minimize_scalar(loss, bounds=(1, 400)).fun


@pytest.mark.parametrize(
    ("fields", "options", "optimum"),
    [
        ({}, {"constraints": "order_quantity <= 100"}, best_within_a_shelf),
        ({"delivery_interval": 8}, {}, best_with_deliveries),
        ({"delivery_interval": 8, "demand_cv": 0.3}, {}, best_under_uncertainty),
    ],
    ids=["a shelf", "deliveries", "uncertain"],
)
@pytest.mark.parametrize("decay", [Harmonic, BoundedHarmonic])
@pytest.mark.parametrize("demand", [Ripening, Fading])
def test_each_bound_proves_new_curves_only_if_both_are_bounded(register, demand, decay, fields, options, optimum):
    register(demand)
    register(decay)
    item = ITEM.replace(demand_curve=demand.name, deterioration_curve=decay.name, **fields)
    best = di.solve(item, "basic", **options)
    right = optimum(DEMANDS[demand.name])
    assert (best.profit, best.check.passed) == (close(right), True)
    if (demand, decay) == (Fading, BoundedHarmonic):
        assert (best.status, best.bound) == ("optimal", close(right))
        assert best.bound >= right * (1 - 1e-9)
    else:
        assert (best.status, best.bound) == ("locally_optimal", None)


def test_a_curve_cannot_inherit_the_integrals_of_another(register):
    class Doubled(curves.deterioration.ConstantDecay):
        name = "doubled"

        def formula(self, item, start, life, fn):
            return lambda days: fn.exp(-2 * item.deterioration_rate * (days - start))

        def rate(self, items, days):
            return 2 * items.deterioration_rate

    with pytest.raises(TypeError, match="extends the curve 'constant'"):
        register(Doubled)


def test_the_example_in_the_docs(register, capsys):
    """It runs here, where the curve that it registers is removed again."""
    (code,) = re.findall(r"^```py\n(.*?)^```", (ROOT / "docs" / "extending.md").read_text(), re.DOTALL | re.MULTILINE)
    exec(code, {})
    right = integral(lambda age: 30 * (1 - age / 20) * (6 / (1 + 0.08 * age) - 2), 20)
    printed = f"{right:.2f} optimal True"
    assert capsys.readouterr().out.strip() == printed
    assert code.rstrip().endswith(f"# {printed}")


@pytest.mark.parametrize(
    ("policy", "shortage", "effects"),
    [
        ("additional-order", "none", "calendar: it starts again at each reorder."),
        ("basic", "backlog", "calendar: a shortage has the steady demand of 30 a day."),
        ("additional-order", "backlog", "each reorder, and a shortage has"),
    ],
)
def test_own_demand_that_meets_a_shortage_or_a_reorder_points_to_phases(policy, shortage, effects):
    item = STEADY.replace(demand_curve=lambda age: 30 + age, shortage_curve=shortage)
    (note,) = (note for note in di.solve(item, policy).notes if "di.Phase" in note)
    assert effects in note


@pytest.mark.parametrize(("curve", "policy"), [(lambda age: 30 + age, "inspection"), ("linear", "additional-order")])
def test_other_demand_has_no_note_on_phases(curve, policy):
    assert "di.Phase" not in " ".join(di.solve(STEADY.replace(demand_curve=curve), policy).notes)


def test_a_new_shortage_curve_needs_no_closed_form(register):
    register(Gaussian)
    item = STEADY.replace(shortage_curve="gaussian", deterioration_rate=0)
    best = di.solve(item, "basic", fix={"stockout_time": 5}, **PER_DAY)

    def loss_per_day(wait):
        backlog = integral(lambda days: 30 * np.exp(-((0.3 * days) ** 2)) * (4 - 0.5 * days), wait)
        return -(30 * (4 * 5 - 0.03 * 5**2 / 2) + backlog - 40) / (5 + wait)

    assert best.profit_per_day == close(-minimize_scalar(loss_per_day, bounds=(0, 5)).fun)
    assert (best.check.passed, best.bound) == (True, None)


def test_a_formula_that_differs_from_its_rate_fails_the_check(register):
    class Mistaken(Harmonic):
        def rate(self, items, days):
            return items.deterioration_rate

    register(Mistaken)
    with pytest.warns(di.CheckWarning):
        assert not di.solve(STEADY.replace(deterioration_curve="harmonic"), "basic").check.passed


def test_an_item_needs_the_fields_that_a_new_curve_reads(register):
    register(Harmonic)
    with pytest.raises(di.InputError, match="deterioration_rate is missing"):
        ITEM.replace(deterioration_curve="harmonic", deterioration_rate=None)


def test_an_unfinished_curve_or_a_taken_name_is_refused(register):
    class Unfinished(Harmonic, curves.BoundedDeterioration):
        pass

    with pytest.raises(TypeError, match="hazard"):
        register(Unfinished)
    assert "harmonic" not in curves.CURVES["deterioration_curve"]
    with pytest.raises(ValueError, match="already"):
        register(curves.MaxLifetime)


@pytest.mark.parametrize("deliveries", [{}, {"delivery_interval": 20}], ids=["free", "set days"])
@pytest.mark.parametrize("policy", ["inspection", "monitoring"])
def test_weibull_shapes_share_a_model_and_keep_their_own_quadrature(policy, deliveries):
    items = [
        PAPER.replace(deterioration_curve="weibull", deterioration_rate=0.8 / 30**shape, deterioration_shape=shape)
        for shape in (5, 0.25, 1.5)
    ]
    items = [item.replace(**deliveries) for item in items]
    assert len({CacheKey.of(item, read_variant(policy, {})) for item in items}) == 1
    table = di.sweep(items, policy)
    alone = [di.solve_model(di.build_model(item, policy)).profit for item in items]
    assert table["profit"].tolist() == pytest.approx(alone, rel=1e-10)
    assert set(table["status"]) == {"optimal"}
