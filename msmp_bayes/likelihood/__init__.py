"""The marginal likelihood, priors on N, the simulator and exact draws of hidden counts."""
