"""From coefficients to probabilities: a specification is evaluated to a `Blueprint`, whose link step is compiled."""
