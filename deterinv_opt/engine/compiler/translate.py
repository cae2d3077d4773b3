"""This module rewrites Pyomo expressions in another algebra: CasADi's, or Pyomo's own over other variables."""

import math
import operator
from collections.abc import Callable, Mapping
from functools import cache, lru_cache, reduce
from typing import Any

import casadi as ca
import pyomo.environ as pyo
from pyomo.core import expr as nodes
from pyomo.core.expr.numeric_expr import MaxExpression, MinExpression

from ...common.aliases import Expression, Symbolic
from ...errors import InputError
from .. import work

Translated = Any
"""An expression in either algebra, or a number."""
Operation = Callable[..., Translated]
Algebra = Mapping[str, Operation]
"""How to build each operation, by name, from its translated arguments."""

_FUNCTIONS = "exp log sin cos tan asin acos atan sinh cosh tanh asinh acosh atanh floor ceil".split()  # noqa: SIM905
_NUMBERS = (int, float)


def _is_number(value: Translated) -> bool:
    return isinstance(value, _NUMBERS)


def _is_zero(value: Translated) -> bool:
    return _is_number(value) and value == 0


def _is_no_root(exponent: Translated) -> bool:
    """Tell whether a power is known not to be a root, because its exponent is a whole or a negative number."""
    return _is_number(exponent) and (exponent < 0 or exponent % 1 == 0)


_casadi_constant = lru_cache(maxsize=4096)(ca.SX)


def _casadi_binary(code: int, on_numbers: Callable[[float, float], float]) -> Operation:
    """Return CasADi's operation with this code. Its own operators spend most of their time choosing among types."""

    def operation(a: Translated, b: Translated) -> Translated:
        if _is_number(a):
            return on_numbers(a, b) if _is_number(b) else ca.SX.binary(code, _casadi_constant(a), b)
        return ca.SX.binary(code, a, _casadi_constant(b) if _is_number(b) else b)

    return operation


def _casadi_unary(code: int) -> Operation:
    return lambda a: ca.SX.unary(code, a)


def _casadi_power(base: Symbolic, exponent: Symbolic) -> Symbolic:
    """Return the power. A root of 0, or of a base that rounding left below 0, is 0 with derivatives of 0, not NaN."""
    binary = ca.SX.binary
    zero = _casadi_constant(0.0)
    value = binary(ca.OP_POW, base, exponent)
    if _is_no_root(exponent):
        return value
    is_whole = binary(ca.OP_EQ, exponent, ca.SX.unary(ca.OP_FLOOR, exponent))
    is_no_root = binary(ca.OP_OR, binary(ca.OP_LE, exponent, zero), is_whole)
    return binary(ca.OP_IF_ELSE_ZERO, binary(ca.OP_OR, is_no_root, binary(ca.OP_LT, zero, base)), value)


_casadi_add = _casadi_binary(ca.OP_ADD, operator.add)
_casadi_max = _casadi_binary(ca.OP_FMAX, ca.fmax)
_casadi_min = _casadi_binary(ca.OP_FMIN, ca.fmin)
CASADI: Algebra = {name: _casadi_unary(getattr(ca, f"OP_{name.upper()}")) for name in _FUNCTIONS} | {
    "sum": lambda *terms: reduce(_casadi_add, terms) if terms else 0.0,
    "times": _casadi_binary(ca.OP_MUL, operator.mul),
    "over": _casadi_binary(ca.OP_DIV, operator.truediv),
    "negative": lambda a: -a if _is_number(a) else ca.SX.unary(ca.OP_NEG, a),
    "power": _casadi_power,
    "sqrt": lambda base: _casadi_power(base, 0.5),
    "log10": ca.log10,
    "abs": ca.fabs,
    "max": lambda *args: reduce(_casadi_max, args),
    "min": lambda *args: reduce(_casadi_min, args),
    "if": lambda *args: ca.if_else(*map(ca.SX, args)),
    "between": lambda low, middle, high: (low <= middle) * (middle <= high),
}
"""CasADi's symbolic expressions."""


def _pyomo_if(test: Expression, then: Expression, otherwise: Expression) -> Expression:
    if _is_number(test):
        return then if test else otherwise
    return pyo.Expr_if(test, then, otherwise)


def _pyomo_power(base: Expression, exponent: Expression) -> Expression:
    """Return the power. A root of a number below 0 is 0, as in CasADi's algebra."""
    if _is_number(base) and _is_number(exponent) and base < 0 < exponent % 1:
        return 0.0
    return base**exponent


def _max_by_abs(a: Expression, b: Expression) -> Expression:
    return max(a, b) if _is_number(a) and _is_number(b) else (a + b + abs(a - b)) / 2


def _min_by_abs(a: Expression, b: Expression) -> Expression:
    return min(a, b) if _is_number(a) and _is_number(b) else (a + b - abs(a - b)) / 2


PYOMO: Algebra = {name: getattr(pyo, name) for name in _FUNCTIONS} | {
    "sum": lambda *terms: reduce(operator.add, terms, 0.0),
    # Folding zeros lets a global solver see the simpler expression that a neutral setting leaves.
    "times": lambda a, b: 0.0 if _is_zero(a) or _is_zero(b) else a * b,
    "over": lambda a, b: 0.0 if _is_zero(a) else a / b,
    "negative": operator.neg,
    "power": _pyomo_power,
    "sqrt": lambda base: _pyomo_power(base, 0.5),
    "log10": pyo.log10,
    "abs": abs,
    "max": lambda *args: reduce(_max_by_abs, args),
    "min": lambda *args: reduce(_min_by_abs, args),
    "if": _pyomo_if,
    "between": pyo.inequality,
}
"""Pyomo expressions that a global solver can read. Pyomo cannot write max or min to an NL file, so they use `abs`.

That formula loses the smaller argument to rounding: max(x, 1e-40) comes to 0 at x = −1.
"""


def _max_by_if(a: Expression, b: Expression) -> Expression:
    return _pyomo_if(a >= b, a, b)


def _min_by_if(a: Expression, b: Expression) -> Expression:
    return _pyomo_if(a <= b, a, b)


def _guarded_power(base: Expression, exponent: Expression) -> Expression:
    """Return the power, with a root guarded as in CasADi's algebra. An executable exits on a root of 0."""
    if _is_number(base) or not _is_number(exponent) or _is_no_root(exponent):
        return _pyomo_power(base, exponent)
    return pyo.Expr_if(base > 0, base**exponent, 0.0)


PYOMO_WITH_CONDITIONALS: Algebra = {
    **PYOMO,
    "power": _guarded_power,
    "sqrt": lambda base: _guarded_power(base, 0.5),
    "max": lambda *args: reduce(_max_by_if, args),
    "min": lambda *args: reduce(_min_by_if, args),
}
"""Pyomo expressions that use `Expr_if` to give the same values as CasADi's. Ipopt can read them, and SCIP cannot."""

_NAMES = (
    (nodes.SumExpression, "sum"),
    (nodes.ProductExpression, "times"),
    (nodes.DivisionExpression, "over"),
    (nodes.NegationExpression, "negative"),
    (nodes.PowExpression, "power"),
    (MaxExpression, "max"),
    (MinExpression, "min"),
    (nodes.Expr_ifExpression, "if"),
    (nodes.RangedExpression, "between"),
)


@cache
def _name_of(kind: type) -> str | None:
    """Return the algebra's name for a class of Pyomo node, if the class alone decides it."""
    return next((name for parent, name in _NAMES if issubclass(kind, parent)), None)


class Translator(nodes.StreamBasedExpressionVisitor):  # type: ignore[misc]
    """A translator is a Pyomo visitor that rebuilds expressions in an algebra.

    `leaf` gives the substitute for a Var or a mutable Param. Each node is translated once, however many expressions
    share it.
    """

    def __init__(self, algebra: Algebra, leaf: Callable[[Expression], Translated]) -> None:
        super().__init__()
        self._algebra = algebra
        self._leaf = leaf
        self._done: dict[int, tuple[Expression, Translated]] = {}  # holds the node too, so that its id is not reused

    def __call__(self, expression: Expression, name: str) -> Translated:
        """Translate the expression. If it cannot be done, the `InputError` calls it by `name`."""
        known = len(self._done)
        try:
            return self.walk_expression(expression)
        except InputError:
            raise
        except (NotImplementedError, ArithmeticError, ValueError) as error:
            raise InputError(
                f"'{name}' cannot be translated for the solver: {error}. Write it with arithmetic, "
                "abs, Expr_if and Pyomo's own functions, such as exp, log and sqrt."
            ) from None
        finally:
            work.NODE.count(len(self._done) - known)

    def replace(self, node: Expression, substitute: Translated) -> Translated:
        """Translate this node as `substitute` from now on, and return that."""
        self._done[id(node)] = node, substitute
        return substitute

    def forget(self) -> None:
        """Release all translations. The translator refers to itself, so it would keep them until it is collected."""
        self._done.clear()

    def initializeWalker(self, expression: Expression) -> tuple[bool, Translated]:
        return self.beforeChild(None, expression, 0)

    def beforeChild(self, parent: Expression, node: Expression, index: int) -> tuple[bool, Translated]:
        """Tell Pyomo's walker whether to descend into the node, and give its translation if not."""
        if index and isinstance(parent, nodes.Expr_ifExpression):
            _, test = self._done.get(id(parent.arg(0)), (None, None))
            if _is_number(test) and bool(test) != (index == 1):  # a branch not taken may be undefined
                return False, 0.0
        if id(node) in self._done:
            return False, self._done[id(node)][1]
        if not hasattr(node, "is_expression_type"):
            if node is None or isinstance(node, str) or math.isnan(node):
                raise ValueError(f"it holds {node!r} in place of a number")
            return False, float(node)
        if node.is_expression_type():
            return True, None
        if node.is_constant():
            return False, float(pyo.value(node))
        if node.is_variable_type() or node.is_parameter_type():
            return False, self.replace(node, self._leaf(node))
        if hasattr(node, "pprint") and node.is_fixed():  # a unit of measure
            return False, float(pyo.value(node))
        raise NotImplementedError(f"it uses {node}")

    def exitNode(self, node: Expression, arguments: list[Translated]) -> Translated:
        return self.replace(node, self._operation(node)(*arguments))

    def _operation(self, node: Expression) -> Operation:
        """Return the function that builds this node from its translated arguments."""
        if name := _name_of(node.__class__):
            return self._algebra[name]
        if node.is_named_expression_type():
            return lambda body: body
        if isinstance(node, nodes.EqualityExpression):
            return operator.eq
        if isinstance(node, nodes.InequalityExpression):
            return operator.lt if node.strict else operator.le
        name = node.getname() if isinstance(node, nodes.UnaryFunctionExpression) else None
        if name is None or name not in self._algebra:
            raise NotImplementedError(f"it uses '{node.getname()}', which has no known derivatives")
        return self._algebra[name]
