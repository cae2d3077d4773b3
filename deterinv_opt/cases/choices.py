"""The terms in which cases are stated. A case takes one alternative of each choice, and a value of each integer."""

from collections.abc import Sequence
from dataclasses import dataclass

from ..aliases import Component, Constraint, Expression, Param, Var
from ..errors import InputError


@dataclass(frozen=True, eq=False)
class Row:
    """`lower <= body <= upper`, where a missing side is None."""

    name: str
    lower: Expression
    body: Expression
    upper: Expression
    source: Component = None
    margin: Expression = None
    """Makes the limit strict. A search stays this far inside it, and a proof covers the limit itself."""
    sharp: bool = False
    """The model jumps or is undefined just past the limit, so not even rounding may cross it."""

    @classmethod
    def of(cls, constraint: Constraint, name: str) -> "Row":
        try:
            lower, body, upper = constraint.to_bounded_expression()
            return cls(name, lower, body, upper, constraint)
        except ValueError:
            raise InputError(f"'{name}' has a variable at an end of a range. Write it as two constraints.") from None


@dataclass(frozen=True, eq=False)
class Alternative:
    zero: Sequence[Var] = ()
    rules: Sequence[Row] = ()
    """Rows that hold only here."""
    waives: Sequence[Constraint] = ()
    """Constraints that go without saying here."""
    sets: Sequence[tuple[Param, float]] = ()


@dataclass(frozen=True, eq=False)
class Choice:
    """Every plan takes at least one of the alternatives."""

    alternatives: Sequence[Alternative]
    when_open: Sequence[tuple[Param, float]] = ()
    """Values under which the model holds every alternative exactly, as one function with a kink."""
    is_gentle: bool = False
    """Whether a solver can cross that kink."""

    @property
    def relaxable(self) -> bool:
        """Whether leaving it open gives a smooth problem that holds every alternative."""
        return self.is_gentle or not any(alternative.sets for alternative in self.alternatives)
