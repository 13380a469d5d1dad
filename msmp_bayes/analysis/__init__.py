"""The whole analysis in one call: the flexible model, checked, compared and put into words."""
