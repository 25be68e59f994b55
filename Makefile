# Each target sets up .venv first, with the versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/$(if $(filter Windows_NT,$(OS)),Scripts,bin)
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e

.PHONY: demo test test-all test-lowest lint benchmarks pins platforms

demo: .venv/has-planner
	$(BIN)/planner demo

# `test` leaves out the tests that are marked slow. With `exec`, a signal to make reaches pytest.
test: SELECTION := -m "not slow"
test-all: .venv/has-notebook
test test-all: .venv/has-test .venv/has-browser
	@export PYTHONDONTWRITEBYTECODE= MPLCONFIGDIR="$(CURDIR)/.venv/matplotlib" && \
		exec $(BIN)/python -m pytest -n 2 --dist loadgroup $(SELECTION) $(ARGS)

lint: .venv/has-lint .venv/has-test
	$(BIN)/ruff check --no-cache .
	$(BIN)/ruff format --no-cache --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

benchmarks: .venv/has-benchmarks
	$(BIN)/python -m benchmarks $(ARGS)

# The targets from here on need uv. Old libraries warn of each other, so warnings do not fail here.
test-lowest:
	uv venv --quiet --clear --python 3.11 .venv/lowest
	uv pip install --quiet --python .venv/lowest --resolution lowest-direct -e '.[cluster,gis,logs]'
	uv pip install --quiet --python .venv/lowest -e '.[test]'
	uv run --no-project --python .venv/lowest python -m pytest -n 2 --dist loadgroup \
		-m "not slow" -o filterwarnings= $(ARGS)

platforms:
	$(PYTHON) scripts/resolve_platforms.py

# Add ARGS=--upgrade to move to the newest versions.
pins:
	uv pip compile --quiet --universal --python-version 3.11 --all-extras --no-header \
		--no-annotate pyproject.toml -o constraints.txt $(ARGS)

.venv/has-planner: pyproject.toml constraints.txt
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "The planner needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	@echo "Installing the planner and its libraries into .venv. This takes a minute or two."
	$(PYTHON) -m venv .venv
	$(INSTALL) .
	@touch $@

.venv/has-test .venv/has-lint .venv/has-benchmarks: .venv/has-%: .venv/has-planner
	$(INSTALL) '.[$*]'
	@touch $@

# What the analysts' guide ends with. It stays apart, because pyarrow would change how pandas works.
.venv/has-notebook: .venv/has-test
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --no-compile --upgrade \
		--target .venv/notebook graphdatascience==2.2 neo4j-viz==1.11.0
	@touch $@

.venv/has-browser: .venv/has-test
	@command -v chromium || command -v google-chrome || $(BIN)/playwright install chromium || \
		echo "Chromium could not be installed, so the tests that need it will be skipped."
	@touch $@
