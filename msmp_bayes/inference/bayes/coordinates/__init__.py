"""The change of coordinates in which the sampler moves. It decides the speed, and never the posterior."""
