"""Parameters, priors on N, and the likelihood of the captures."""
