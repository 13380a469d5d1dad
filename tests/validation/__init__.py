"""Long studies, which `make validate` and `make installs` run."""
