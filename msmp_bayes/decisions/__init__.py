"""From a fit to a decision: what comes next, how large a decline is, and how much surveying is enough."""
