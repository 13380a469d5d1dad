"""Checks that a kernel makes of what it is given."""

from msmp_bayes.compiling.decorators import compiled


@compiled
def require_fit(fits: bool) -> None:
    """Stop a kernel whose inputs or outputs do not have the lengths that its plan was made for."""
    if not fits:
        raise ValueError("The inputs of a kernel do not fit its plan.")
