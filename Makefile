# `make run` and `make test` need only Python 3.11 or later. They install into .venv.
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
BENCHMARKS ?= peers commands swarm calibration luck sweep report wake dashboard

.PHONY: run test lint bench

run: $(VENV)/.run
	$(BIN)/carrysim replay --report report.html

# Many tests start a process, and each would compile the package again without cached bytecode.
test: $(VENV)/.test
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest -q -n auto --maxprocesses 4 --dist worksteal

lint: $(VENV)/.test $(VENV)/.lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports
	$(BIN)/deptry carrysim

bench: $(VENV)/.bench $(VENV)/nautilus/.installed
	@for name in $(BENCHMARKS); do echo "\n== $$name"; $(BIN)/python -m benchmarks.$$name || exit 1; done

# NautilusTrader's last release for Python 3.11 needs pandas 2.
$(VENV)/nautilus/.installed:
	$(PYTHON) -m venv $(@D)
	$(@D)/bin/python -m pip install --quiet --disable-pip-version-check nautilus_trader==1.221.0
	@touch $@

$(VENV)/pyvenv.cfg:
	@$(PYTHON) -c 'import sys; sys.exit(0 if sys.version_info >= (3, 11) else "carrysim needs Python 3.11 or later. Name one: make PYTHON=python3.12")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.test: EXTRAS = [test,postgresql,dask,notify,parquet]
$(VENV)/.lint: EXTRAS = [lint]
$(VENV)/.bench: EXTRAS = [bench,dask]
$(VENV)/.run $(VENV)/.test $(VENV)/.lint $(VENV)/.bench: $(VENV)/pyvenv.cfg pyproject.toml constraints.txt
	$(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt -e '.$(EXTRAS)'
	@touch $@
