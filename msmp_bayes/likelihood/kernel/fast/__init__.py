"""Short cuts. Each gives what `stepwise.py` gives, for the models that `planning/short_cuts.py` lets it take."""
