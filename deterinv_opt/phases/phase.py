"""`Phase`: a stretch of time over which some states follow differential equations."""

import math
from collections.abc import Callable, Iterator, Mapping
from numbers import Real

import pyomo.environ as pyo
from pyomo.common.errors import PyomoException
from pyomo.core.base.block import ScalarBlock
from pyomo.core.expr import identify_variables

from ..common.aliases import Block, Expression, Given
from ..errors import InputError, suggest
from .default_mesh import discretise


class States(Mapping[str, Expression]):
    """The states of a phase at one time, by attribute or by key: `x.stock`, or `x["stock"]`."""

    def __init__(self, phase_name: str, values: Mapping[str, Expression]) -> None:
        self._phase_name = phase_name
        self._values = dict(values)

    def __getitem__(self, name: str) -> Expression:
        if name not in self._values:
            hint = suggest(str(name), self._values)
            raise InputError(f"Phase '{self._phase_name}' has no state {name!r}. {hint} A new one goes in initial.")
        return self._values[name]

    def __getattribute__(self, name: str) -> Expression:
        """A state comes before a Mapping's own method, so that one can be called `items`."""
        values = super().__getattribute__("__dict__").get("_values", {})
        return values[name] if name in values else super().__getattribute__(name)

    def __getattr__(self, name: str) -> Expression:
        if name.startswith("_"):
            raise AttributeError(name)
        return self[name]

    def __contains__(self, name: object) -> bool:
        return name in self._values

    def __iter__(self) -> Iterator[str]:
        return iter(self._values)

    def __len__(self) -> int:
        return len(self._values)


class Phase(ScalarBlock):  # type: ignore[misc]
    """A stretch of time over which some states, such as the stock, follow differential equations.

    Assign a phase to a Pyomo model or to one of its Blocks, and solve the model with `solve_model`. That integrates the
    equations, and refines its mesh until the objective is right to one part in a million. Time may be in any unit.

    Each function that you give is called once, with Pyomo symbols for the time and the states. So write it with Pyomo's
    functions, such as `pyo.exp`, and not with those of `math`. It may read any Var or Param of the model. It may change
    its form at a time, as in `pyo.Expr_if(t <= 2, ..., ...)`. To change form at a level of a state, write two phases.

    Parameters
    ----------
    rates : callable
        A function `f(t, x)` that returns a dict of the states' derivatives, by name. `t` is the model's time, which
        does not restart at 0 in each phase. `x.stock` or `x["stock"]` is a state. A state that is left out stays
        constant.
    initial : mapping of str to float or Pyomo expression
        The name of each state, with its value at `start`. Give another phase's `final` to continue from that phase.
    end : float or Pyomo expression
        The time at which the phase ends, which is often a Var. The phase adds the constraint `start <= end`.
    start : float or Pyomo expression, default 0
        The time at which the phase starts.
    until : mapping of str to float or Pyomo expression, optional
        The values that states must have at `end`, each of which becomes a constraint. If a state would come to rest at
        its value, as stock does at 0 when demand is a power of it, then `end` is the first time that it gets there.

    Raises
    ------
    InputError
        When the phase is assigned to a model, if a state is unknown or an argument cannot be written in Pyomo.

    Examples
    --------
    This is the economic order quantity for stock that decays at a rate of 0.3. The order Q runs out at the time T.

    >>> import pyomo.environ as pyo
    >>> import deterinv_opt as di
    >>> model = pyo.ConcreteModel()
    >>> model.Q = pyo.Var(bounds=(0, 5000))
    >>> model.T = pyo.Var(bounds=(0.01, 5))
    >>> model.selling = di.Phase(
    ...     lambda t, x: {"stock": -600 - 0.3 * x.stock}, initial={"stock": model.Q}, end=model.T, until={"stock": 0}
    ... )
    >>> holding = model.selling.integral(lambda t, x: 0.5 * x.stock)
    >>> model.cost = pyo.Objective(expr=(250 + 4 * model.Q + holding) / model.T)
    >>> best = di.solve_model(model)
    >>> round(best.variables["Q"]), round(best.variables["T"], 2), round(best.objective_value)
    (435, 0.66, 3139)
    """

    def __init__(
        self,
        rates: Callable[[Expression, States], Mapping[str, Expression]],
        *,
        initial: Mapping[str, Expression],
        end: Expression,
        start: Expression = 0,
        until: Mapping[str, Expression] | None = None,
    ) -> None:
        super().__init__()
        self._arguments = (rates, initial, start, end, {} if until is None else until)

    def construct(self, data: Given = None) -> None:
        """Declare the phase's components. Pyomo calls this when the phase is assigned, so you need not."""
        if self._constructed:
            return
        super().construct(data)
        try:  # The functions are called only here, so a clone needs only their expressions.
            self._declare(*self.__dict__.pop("_arguments"))
        except InputError:
            self.parent_block().del_component(self)  # so that half a phase is not left in the model
            raise

    def _declare(self, rates: Given, initial: Given, start: Given, end: Given, until: Given) -> None:
        for name, given in (("initial", initial), ("until", until)):
            if not isinstance(given, Mapping) or not all(isinstance(state, str) for state in given):
                raise self._error(f"{name} needs a value for each state by name, such as {name}={{'stock': 0}}.")
        self.time = pyo.Var(doc="stands for t in the formulas")
        self.state = pyo.Var(list(initial), doc="stands for x in the formulas")
        self.start = pyo.Expression(expr=self._amount("start", start))
        self.end = pyo.Expression(expr=self._amount("end", end))
        self.initial = self._by_state("the initial value", initial)
        self.level = self._by_state("the level", until)
        derivatives = self._called(rates, "rates")
        if not isinstance(derivatives, Mapping):
            raise self._error("rates must return each derivative by its state's name, such as {'stock': -100}.")
        self.rate = self._by_state("the rate", derivatives)
        self.integrand = pyo.Expression(pyo.Any)
        self.final_state = pyo.Var(list(initial))
        self.residual = pyo.Var(list(until))
        self.total = pyo.Var(pyo.PositiveIntegers, dense=False)
        self.until = pyo.Constraint(list(until), rule={name: self.residual[name] == 0 for name in until})
        if not (pyo.is_constant(start) and pyo.is_constant(end)):
            self.in_order = pyo.Constraint(expr=self.end - self.start >= 0)
        elif pyo.value(start) > pyo.value(end):
            raise self._error(f"it starts at {pyo.value(start):g}, after its end at {pyo.value(end):g}. Swap them.")
        inputs = [self.start, self.end, *self.initial.values(), *self.level.values(), *self.rate.values()]
        self._depths = [_depth(inputs)]
        self._discretise()

    @property
    def final(self) -> States:
        """The states at `end`, as Pyomo expressions. Read one as `phase.final.stock` or `phase.final["stock"]`."""
        self._require_constructed()
        return States(self.name, dict(self.final_state.items()))

    def integral(self, integrand: Callable[[Expression, States], Expression]) -> Expression:
        """Return the integral of a function of the time and the states over the phase.

        Parameters
        ----------
        integrand : callable
            A function `f(t, x)`, written like the phase's `rates`, that returns one number or Pyomo expression.

        Returns
        -------
        Pyomo expression
            The integral from `start` to `end`, to use in an Objective, a Constraint or another phase.

        Raises
        ------
        InputError
            If the phase has not been assigned to a model, or the function cannot be written in Pyomo.

        Examples
        --------
        Stock that falls from 30 to 0 in three days is held for 45 unit-days.

        >>> import pyomo.environ as pyo
        >>> import deterinv_opt as di
        >>> model = pyo.ConcreteModel()
        >>> model.Q = pyo.Var(bounds=(0, 100))
        >>> model.selling = di.Phase(lambda t, x: {"stock": -10}, initial={"stock": model.Q}, end=3, until={"stock": 0})
        >>> model.held = pyo.Objective(expr=model.selling.integral(lambda t, x: x.stock))
        >>> round(di.solve_model(model).objective_value)
        45
        """
        self._require_constructed()
        value = self._amount("an integrand", self._called(integrand, "the integrand"))
        number = len(self.integrand) + 1
        self.integrand[number] = value
        self._depths.append(max(self._depths[-1], _depth([self.integrand[number]])))
        total = self.total[number]
        try:
            self._discretise()
        except InputError:
            del self.integrand[number], self.total[number], self._depths[-1]
            self._discretise()
            raise
        return total

    def depth(self, integral: int | None = None) -> int:
        """For the solver's use: the longest chain of phases' results that the states read, or that an integral does."""
        return self._depths[integral or 0]

    def _discretise(self) -> None:
        """An integrand can bring a switch of its own, so the mesh is made again for each."""
        discretise(self)

    def _error(self, fault: str) -> InputError:
        return InputError(f"Phase '{self.name}': {fault}")

    def _require_constructed(self) -> None:
        if not self._constructed:
            raise InputError("A Phase must be part of a ConcreteModel before it is used: m.selling = di.Phase(...).")

    def _by_state(self, what: str, values: Mapping[str, Expression]) -> Expression:
        known = States(self.name, dict(self.state.items()))
        amounts = {known[name].index(): self._amount(f"{what} of {name}", values[name]) for name in values}
        return pyo.Expression(list(amounts), initialize=amounts)

    def _amount(self, what: str, value: Given) -> Expression:
        if isinstance(value, Real) and not isinstance(value, bool) and math.isfinite(value):
            return float(value)
        is_indexed = getattr(value, "is_indexed", lambda: False)()
        if is_indexed or not getattr(value, "is_numeric_type", lambda: False)():
            raise self._error(f"{what} must be a finite number or a Pyomo expression, not {value!s:.40}.")
        return value

    def _called(self, function: Given, what: str) -> Given:
        """What one of the user's functions gives for a symbolic time and states."""
        if not callable(function):
            raise self._error(f"{what} must be a function of the time and the states, such as lambda t, x: ...")
        try:
            return function(self.time, States(self.name, dict(self.state.items())))
        except InputError:
            raise
        except PyomoException:
            remedy = "Python's if, min and max cannot compare symbols. Use pyo.Expr_if(t <= ..., ..., ...)."
        except Exception as error:
            remedy = f"It raised {type(error).__name__}: {str(error).splitlines()[0] if str(error) else ''}"
            if isinstance(error, TypeError) and any(word in str(error) for word in ("Implicit conversion", "ufunc")):
                remedy = "The functions of math and NumPy need numbers. Use Pyomo's, such as pyo.exp and pyo.log."
        raise self._error(f"{what} cannot be written as a Pyomo expression. {remedy}")


def _depth(expressions: list[Expression]) -> int:
    depths = [0]
    for variable in (each for expression in expressions for each in identify_variables(expression.expr)):
        source = variable.parent_block()
        if isinstance(source, Phase) and variable.parent_component() is source.final_state:
            depths.append(source.depth() + 1)
        elif isinstance(source, Phase) and variable.parent_component() is source.total:
            depths.append(source.depth(variable.index()) + 1)
    return max(depths)


def phases_of(model: Block) -> list[Phase]:
    return [block for block in model.block_data_objects(active=True) if isinstance(block, Phase)]
