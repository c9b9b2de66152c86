PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
FLOORS ?= build/floors
TESTS ?= -n 2 --dist worksteal
JOBS ?= 1
# A build of tap-b, for `make results` to time beside our kernel.
TAP_B ?=

.PHONY: demo test test-slow test-all test-floors lint results docs

demo: $(VENV)/.installed
	$(BIN)/mpec demo

# The quick tier, which covers every feature.
test: $(VENV)/.installed
	$(BIN)/pytest $(TESTS) -m "not slow"

# Long sweeps, clusters and reproductions.
test-slow: $(VENV)/.installed
	$(BIN)/pytest $(TESTS) -m slow

test-all: $(VENV)/.installed
	$(BIN)/pytest $(TESTS)

# The oldest release that pyproject.toml allows of each dependency, with the newest of whatever those need.
test-floors:
	$(PYTHON) -m venv --clear $(FLOORS)
	$(FLOORS)/bin/pip install --quiet uv
	$(FLOORS)/bin/uv pip install --quiet --python $(FLOORS)/bin/python --resolution lowest-direct --only-binary :all: \
		-r pyproject.toml --extra test
	$(FLOORS)/bin/uv pip install --quiet --python $(FLOORS)/bin/python --no-deps -e .
	$(FLOORS)/bin/pytest $(TESTS)

# JOBS pages run at once, on one core each, and the longest start first. A page that fails stops no other.
# What has been measured is kept in results/*/run, and reused while the code that it measured stays the same.
PAGES := ladder rey-levin tolls levin-rey worst-cases cndp potential assignment budgeted-cities expansion score \
	max-widened budgeted-cndp classics

results: $(VENV)/.installed
	$(MAKE) --keep-going --output-sync --no-print-directory --jobs $(JOBS) $(PAGES:%=page-%)

page-worst-cases: $(VENV)/.installed
	$(BIN)/mpec search --study --time-limit 20 --out results/worst-cases

page-assignment: $(VENV)/.installed
	$(BIN)/mpec benchmark --repeats 5 $(if $(TAP_B),--tap-b "$(TAP_B)") --out results/assignment

page-%: $(VENV)/.installed
	$(BIN)/mpec reproduce $* --out results

# The manual as a site, in build/site. A warning or a broken link fails it.
docs: $(VENV)/.installed-docs
	$(BIN)/python -m docs.site

lint: $(VENV)/.installed
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

# constraints.txt holds the tested versions. A newer Python may have no wheels for them.
$(VENV)/.installed: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "Python 3.11 or later is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV)
	$(BIN)/pip install --quiet --only-binary numba,numpy,scipy,highspy,pyscipopt -c constraints.txt -e '.[test,lint]' \
		|| $(BIN)/pip install --quiet -e '.[test,lint]'
	touch $@

$(VENV)/.installed-docs: $(VENV)/.installed
	$(BIN)/pip install --quiet -c constraints.txt -e '.[docs]' || $(BIN)/pip install --quiet -e '.[docs]'
	touch $@
