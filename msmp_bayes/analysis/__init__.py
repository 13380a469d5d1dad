"""The whole analysis in one call: a model for untidy data, checked, compared and put into words."""
