"""Names for the objects of Pyomo and CasADi, which carry no types that a checker could use."""

from typing import Any, TypeAlias

Block: TypeAlias = Any
"""A Pyomo Block or a whole model."""
Var: TypeAlias = Any
Param: TypeAlias = Any
Constraint: TypeAlias = Any
Component: TypeAlias = Any
"""A part of a Block, of any kind."""
Expression: TypeAlias = Any
"""What can stand in a Pyomo formula: a number, a Var, a Param or a tree of them."""
Symbolic: TypeAlias = Any
"""A CasADi expression, or a matrix of them."""
Compiled: TypeAlias = Any
"""A CasADi Function."""
