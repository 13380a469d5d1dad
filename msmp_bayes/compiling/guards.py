"""Checks that a kernel makes of what it is given."""

from msmp_bayes.compiling.decorators import compiled
from msmp_bayes.errors import InputError

MISFIT = (
    "The inputs do not have the lengths that the model was built for. Were data resized with pm.set_data, or are "
    "these draws from another model? Build a new model for data of another size, and use draws with their own model."
)


@compiled
def require_fit(fits: bool) -> None:
    """Stop a kernel whose inputs or outputs do not have the lengths that its plan was made for."""
    if not fits:
        raise InputError(MISFIT)
