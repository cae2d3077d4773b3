"""Upper bounds on an item's objective, which prove a plan optimal.

In the order in which to read them:

    terms        the totals and times of a plan, of which the objective and the constraints are affine functions
    affine       reads those functions from the Pyomo model
    multiple     reads an objective as a multiple of a built-in one
    relaxation   the model without whatever is not affine, which one of the next two then bounds
    priced       the bound from a closed form, with the `multipliers` of the constraints priced in
    boxes        the bound from interval branch and bound
    enclosure    the ranges that it needs, from `batches`, `backlog`, `ageing` and `interval`
    newton       local optima of the relaxation, from which the solver starts
    curvature    a separate bound, for uncertain demand
"""

# The mathematics is in formulations/bounds.md.
