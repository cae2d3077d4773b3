"""This package restates one case of a model in its decisions alone, for a global solver that branches on those.

That is called the reduced space. These words recur:

- A row is a constraint.
- An atom is a variable, or a function of a polynomial in earlier atoms. Every expression is a polynomial in atoms.
- A dependent variable is one that a nonlinear equation defines, as a stock balance defines the order quantity.
- The excess is the objective less the cutoff, times a weight that clears its denominators and is never negative.
- A variable's blame is its share of the looseness of a bound. It only decides where to branch.

The package is best read in the order of this table.

| module | job |
|---|---|
| `ranges.py` | Interval arithmetic |
| `polynomial.py` | Sums of products of powers, in which like terms cancel |
| `graph.py` | The atoms that those polynomials are made of, and the operations on them |
| `algebra.py` | Pyomo's operations on such polynomials |
| `space.py` | A case as polynomials, with each variable that an equation defines eliminated |
| `regions.py` | The same case as problems on finite boxes, without poles |
| `tape.py`, `instructions.py` | Such a problem as a list of instructions, which MAiNGO or a Taylor model carries out |
| `taylor.py` | Arithmetic on Taylor models |
| `lagrangian.py`, `boxes.py` | Branch and bound with Taylor models |
"""

# The mathematics is in formulations/reduced-space.md.
