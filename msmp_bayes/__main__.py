"""`python -m msmp_bayes` is the `msmp` command."""

from msmp_bayes.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
