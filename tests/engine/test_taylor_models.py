"""Taylor models enclose what they stand for, and a reduced problem has the values of the model that it came from."""

import numpy as np
import pyomo.environ as pyo
import pytest
from pyomo.core.expr.numeric_expr import MaxExpression

from deterinv_opt.engine.compiler.translate import Translator
from deterinv_opt.engine.reduced.algebra import Value, algebra_of, polynomial_of
from deterinv_opt.engine.reduced.graph import Graph, Limited
from deterinv_opt.engine.reduced.instructions import carry_out
from deterinv_opt.engine.reduced.lagrangian import Lagrangian, TaylorRow
from deterinv_opt.engine.reduced.polynomial import added, constant, of_atom, scaled
from deterinv_opt.engine.reduced.ranges import Range
from deterinv_opt.engine.reduced.tape import Tape, evaluated
from deterinv_opt.engine.reduced.taylor import Taylor

BOUNDS = [Range(0.0, 3.0), Range(-2.0, 2.0), Range(0.5, 40.0)]
BOXES = 40
POINTS = 30


def root(base, exponent):
    return np.maximum(base, 0) ** exponent


OPERATIONS = [
    (lambda a, b, c: a + c * b, lambda a, b, c: a + c * b),
    (lambda a, b, c: a * b + c, lambda a, b, c: a * b + c),
    (lambda a, b, c: (a + c) * (b - 1), lambda a, b, c: (a + c) * (b - 1)),
    (lambda a, b, c: a / (b + c), lambda a, b, c: a / (b + c)),
    (lambda a, b, c: (a - c) ** 2, lambda a, b, c: (a - c) ** 2),
    (lambda a, b, c: a**3 - b**4, lambda a, b, c: a**3 - b**4),
    (lambda a, b, c: (a + c) ** -2, lambda a, b, c: (a + c) ** -2),
    (lambda a, b, c: (a + c) ** 0.3, lambda a, b, c: root(a + c, 0.3)),
    (lambda a, b, c: (a * a) ** 0.75 * b, lambda a, b, c: root(a * a, 0.75) * b),
    (lambda a, b, c: pyo.exp(c * a) * pyo.exp(-b), lambda a, b, c: np.exp(c * a - b)),
    (lambda a, b, c: pyo.log(a * a + 0.1), lambda a, b, c: np.log(a * a + 0.1)),
    (lambda a, b, c: pyo.sin(a) - pyo.cos(c * b), lambda a, b, c: np.sin(a) - np.cos(c * b)),
    (lambda a, b, c: pyo.tanh(a) + pyo.atan(b), lambda a, b, c: np.tanh(a) + np.arctan(b)),
    (lambda a, b, c: abs(a - c), lambda a, b, c: np.abs(a - c)),
    (lambda a, b, c: MaxExpression((a, c * b)), lambda a, b, c: np.maximum(a, c * b)),
    (lambda a, b, c: pyo.Expr_if(a < c, a, b + 1), lambda a, b, c: np.where(a < c, a, b + 1)),
]
"""Each is in Pyomo and then in NumPy, as a function of two expressions and a number."""


class Drawn:
    """A random expression in three variables, some boxes of widths from 1 to 1e-4, and points in each."""

    def __init__(self, seed):
        random = np.random.default_rng(seed)
        low, high = np.array(BOUNDS).T[:, :, None]
        widths = (high - low) * 10 ** random.uniform(-4, 0, BOXES)
        self.lower = low + (high - low - widths) * random.choice([0, 1, *random.random(4)], (3, BOXES))
        self.upper = self.lower + widths
        self.u = np.clip(random.uniform(-1.3, 1.3, (3, POINTS, BOXES)), -0.999999, 0.999999)
        self.points = self.lower[:, None] + widths[:, None] * (self.u + 1) / 2
        self.model = pyo.ConcreteModel()
        self.model.x = pyo.Var(range(3))
        pool = list(zip(self.model.x.values(), self.points, strict=True))
        for _ in range(5):
            in_pyomo, in_numpy = OPERATIONS[random.integers(len(OPERATIONS))]
            a = pool[-1]
            b = pool[random.integers(len(pool))]
            number = float(random.uniform(-1.5, 1.5))
            pool.append((in_pyomo(a[0], b[0], number), in_numpy(a[1], b[1], number)))
        self.graph = Graph()
        self.variables = [self.graph.variable(each) for each in BOUNDS]
        translate = Translator(algebra_of(self.graph), lambda x: Value(of_atom(self.variables[x.index()])))
        self.polynomials = [polynomial_of(translate(expression, "")) for expression, _ in pool[-2:]]
        self.values = [values for _, values in pool[-2:]]

    def models(self):
        tape = Tape(self.graph, self.variables)
        places = [tape.write(each) for each in self.polynomials]
        taylor = Taylor(self.lower, self.upper)
        return taylor, carry_out(tape.instructions, taylor.variables(), taylor.arithmetic(), places)


@pytest.fixture(autouse=True)
def overflow_is_expected():
    with np.errstate(all="ignore"):
        yield


def tolerance(values):
    """Beside a pole, NumPy's own value has lost its digits."""
    return np.where(np.abs(values) < 1e6, 1e-7 * (1 + np.abs(values)), np.inf)


SEEDS = range(120)


def test_a_polynomial_has_the_values_of_its_expression():
    for seed in SEEDS:
        drawn = Drawn(seed)
        points = dict(zip(drawn.variables, drawn.points, strict=True))
        (ours,) = evaluated(drawn.graph, drawn.polynomials[-1:], points)
        true = drawn.values[-1]
        low, high = drawn.graph.range(drawn.polynomials[-1])
        assert np.mean(np.abs(ours - true) > tolerance(true)) < 0.01, seed  # sin of a huge number has no digits
        assert not np.any((true < low - tolerance(true)) | (true > high + tolerance(true))), seed


def test_a_taylor_model_encloses_its_function():
    tight = []
    for seed in SEEDS:
        drawn = Drawn(seed)
        taylor, (_, model) = drawn.models()
        true = drawn.values[-1]
        powers = np.concatenate([np.ones((1, POINTS, BOXES)), drawn.u, drawn.u[taylor.first] * drawn.u[taylor.second]])
        quadratic = (model.terms[:, None] * powers).sum(axis=0)
        assert not np.any(np.abs(quadratic - true) > model.remainder.sum(axis=0) + tolerance(true)), seed
        assert not np.any((true < model.low - tolerance(true)) | (true > model.high + tolerance(true))), seed
        tight.append(np.mean(model.remainder.sum(axis=0) < 1e-4))
    assert np.mean(tight) > 0.4


@pytest.mark.parametrize("is_equation", [False, True])
def test_a_lagrangian_is_below_every_feasible_point(is_equation):
    gained = 0
    for seed in SEEDS:
        drawn = Drawn(seed)
        taylor, (row, objective) = drawn.models()
        # Each box gets the limit that its first point just meets.
        limit = np.nan_to_num(drawn.values[0][0], posinf=0, neginf=0)
        row.terms[0] -= limit
        row = row._replace(low=row.low - limit, high=row.high - limit)
        least = Lagrangian(taylor, objective, [TaylorRow(row, is_equation)]).least
        excess = drawn.values[0] - limit
        is_feasible = ((excess == 0) if is_equation else (excess <= 0)) & (np.abs(limit) < 1e4)
        assert not np.any(is_feasible & (drawn.values[1] < least - tolerance(drawn.values[1]))), seed
        gained += np.sum(least > Lagrangian(taylor, objective, []).least + 1e-9)
    assert gained > len(SEEDS)


def test_the_remainder_shrinks_with_the_cube_of_the_width():
    graph = Graph()
    x = of_atom(graph.variable(Range(1.0, 2.0)))
    tape = Tape(graph, graph.variables)
    place = tape.write(graph.times(graph.function("exp", x), graph.power(x, -0.5)))
    taylor = Taylor(np.array([[1.0, 1.0]]), np.array([[1.01, 1.001]]))
    (model,) = carry_out(tape.instructions, taylor.variables(), taylor.arithmetic(), [place])
    assert model.remainder[0, 0] / model.remainder[0, 1] == pytest.approx(1000, rel=0.05)


def test_a_linear_row_tightens_a_range():
    graph = Graph()
    start = of_atom(graph.variable(Range(0.0, 60.0)))
    length = of_atom(graph.variable(Range(0.0, 60.0)))
    days_left = added(constant(61.0), scaled(start, -1.0), scaled(length, -0.5))
    assert graph.range(days_left) == (-29, 61)
    graph.linear_rows = [Limited(added(start, length), Range(-np.inf, 60.0))]
    assert graph.range(days_left) == (1, 61)
