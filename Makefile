PYTHON ?= python3
VENV ?= .venv
RUN ?= runs/two-country
BIN := $(VENV)/bin
PACKAGES := cluster estimation examples models solvers storage

# The tests start hundreds of interpreters, each of which would compile the source afresh.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: run test test-quick lint docs bench install

## Solve the two-country model at full size. If RUN exists, it is resumed, or shown if it is finished.
run: $(VENV)/.installed
	@if [ -e "$(RUN)/run.json" ]; then $(BIN)/oilrisk resume "$(RUN)"; \
	else $(BIN)/oilrisk run examples/two-country.yaml --out "$(RUN)"; fi

# Three processes keep two cores busy, since the tests of clusters spend much of their time waiting.
test: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 3 --dist loadgroup $(ARGS)

## All but the tests that are marked slow, for use while working.
test-quick: $(VENV)/.installed-dev
	$(BIN)/pytest --numprocesses 2 --dist loadgroup -m "not slow" $(ARGS)

## Build the manual into build/manual. A broken link fails.
docs: $(VENV)/.installed-dev
	$(BIN)/mkdocs build --strict --site-dir build/manual

# mypy cannot see how the folders are mapped into one package, so it checks links in the installed shape.
lint: $(VENV)/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed/oilrisk
	ln -s "$(CURDIR)"/oilrisk/* $(foreach name,$(PACKAGES),"$(CURDIR)/$(name)") build/typed/oilrisk/
	cp benchmarks/*.py build/typed/
	cd build/typed && "$(abspath $(BIN))/mypy" --config-file "$(CURDIR)/pyproject.toml" \
		--cache-dir "$(CURDIR)/.mypy_cache" oilrisk *.py

## Run every benchmark, or one: make bench ONLY=solver
bench: $(VENV)/.installed-dev
	@for name in $(or $(ONLY),solver methods examination peers constraints scaling backends tasks hosts sampling dsge firms faults); do $(BIN)/python benchmarks/$$name.py || exit 1; done

install: $(VENV)/.installed-dev

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/.installed: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --editable .
	@touch $@

$(VENV)/.installed-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --no-compile --editable ".[dev]"
	@touch $@ $(VENV)/.installed
