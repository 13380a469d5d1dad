"""Each way in which data are tested for a misfit, and what to try when one is found."""
