"""From a model to a checked Solution: the one place where models/, solvers/ and exact/ meet."""
