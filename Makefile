VENV ?= .venv
BIN := $(VENV)/bin
# Some of the versions that CI tests have no wheels for Intel Macs.
PINS := $(if $(filter Darwin-x86_64,$(shell uname -s)-$(shell uname -m)),,--constraint .ci/constraints.txt)
INSTALL := $(BIN)/python -m pip install --quiet $(PINS) --editable

.PHONY: demo test slow lint bounds site examples long generated installs pairs validate bench

demo: $(VENV)/.base
	$(BIN)/msmp demo

test: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile --no-loadscope-reorder -m "not slow"

slow: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2 --dist loadfile -m slow

lint: $(VENV)/.dev
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache --no-logo
	$(BIN)/mypy

bounds: $(VENV)/.dev
	NUMBA_BOUNDSCHECK=1 $(BIN)/python -m pytest -q -n 2 tests/likelihood tests/population

site: $(VENV)/.dev
	rm -rf out/site
	$(BIN)/python -m sphinx --quiet --fail-on-warning --conf-dir docs --doctree-dir out/site/.doctrees . out/site
	@echo "Open out/site/index.html"

examples: site
	$(BIN)/python -m pytest -q -n 2 tests/examples/test_*.py -m "not long"

long: $(VENV)/.dev
	$(BIN)/python -m pytest -q -n 2 tests/examples/test_*.py -m long

generated: $(VENV)/.dev
	$(BIN)/python -m tests.examples.notebooks

installs: $(VENV)/.dev
	$(BIN)/python -m tests.validation.installs $(PYTHONS) $(if $(CASES),--cases $(CASES))

pairs: $(VENV)/.dev
	$(BIN)/python -m tests.options.pairs

validate: $(VENV)/.dev
	$(BIN)/python models/simulation_study.py --out out/study
	$(BIN)/msmp calibrate --seed 1 --out out/calibration --overwrite
	$(BIN)/msmp calibrate --seed 1 --N "DiscreteUniform(20, 250)" --out out/calibration_uniform --overwrite
	$(BIN)/python -m tests.validation.calibration
	$(BIN)/python -m tests.validation.checks
	$(BIN)/python -m tests.validation.two_modes
	$(BIN)/python -m tests.validation.effects
	$(BIN)/python -m tests.validation.trends
	$(BIN)/python -m tests.validation.forecasts
	$(BIN)/python -m tests.validation.declines
	$(BIN)/python -m tests.validation.figures
	$(BIN)/python -m tests.validation.power
	$(BIN)/python -m tests.validation.untidy
	$(BIN)/python -m tests.validation.programmes
	$(BIN)/python -m tests.validation.known
	$(BIN)/python -m tests.validation.marks
	$(BIN)/python -m tests.validation.flexible_calibration

bench: $(VENV)/.bench
ifdef AGAINST
	$(BIN)/python -m tests.benchmarks.against $(AGAINST) $(ROWS) $(if $(SEEDS),--seeds $(SEEDS))
else
	$(BIN)/python -m tests.benchmarks
endif

$(BIN)/python:
	@python=$$(sh .ci/find-python) && echo "Making $(VENV) with $$python" && "$$python" -m venv $(VENV)

$(VENV)/.base: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

$(VENV)/.dev $(VENV)/.bench: $(VENV)/.%: pyproject.toml .ci/constraints.txt | $(BIN)/python
	$(INSTALL) ".[dev,$*]"
	@touch $@ $(VENV)/.base
