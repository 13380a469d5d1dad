"""Long studies of the methods. `make validate` runs them."""
