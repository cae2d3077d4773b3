"""Explains why a model has no solution."""

from ..errors import Conflict, InfeasibleError, NoSolutionError


def _describe(conflict: Conflict) -> str:
    return f"{conflict.name!r} {'up' if conflict.move > 0 else 'down'} by {abs(conflict.move):.6g}"


def explain(conflicts: tuple[Conflict, ...], proof: str | None, solver: str) -> NoSolutionError:
    """`proof` names what showed that no plan exists, if anything did."""
    if not (conflicts or proof):
        return NoSolutionError(
            f"{solver} found no solution from any start. If you edited the model, check that its objective "
            "is bounded and that its constraints can all hold; otherwise try another solver."
        )
    message = (
        f"No plan can meet the constraints (proved by {proof})."
        if proof
        else "No feasible point found. That is not a proof that none exists; --certify tries for one."
    )
    if conflicts:
        joiner = ", or " if conflicts[0].alone else ", and "
        message += f" To let a plan through, move {joiner.join(map(_describe, conflicts))}."
    return InfeasibleError(message, proof is not None, conflicts)
