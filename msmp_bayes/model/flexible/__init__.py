"""The flexible model, which `flexible_model` makes and `analyse` fits. Begin with `terms.py`."""
