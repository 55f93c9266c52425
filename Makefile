# Needs only Python 3.11+ and make; every target does its own set-up in .venv.

PYTHON ?= $(firstword $(foreach name,python3 python3.13 python3.12 python3.11,\
	$(shell $(name) -c 'import sys; sys.version_info >= (3, 11) and print("$(name)")' 2>/dev/null)))
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check -c constraints.txt
BENCHMARKS ?= controllers planning loads setpoints delay meter speed report learning agent schedules history settlement private_names privacy load scale soak

.PHONY: demo test lint test-faults test-installed test-docker test-ha test-vtn test-ochre bench clean

demo: .venv/.installed
	$(BIN)/thermofleet demo --private --shed 14:30-15:15 --out run

test: .venv/.installed-dev
	$(BIN)/pytest -n 2 --dist loadfile --no-loadscope-reorder

lint: .venv/.installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

test-faults: .venv/.installed-dev
	$(BIN)/pytest -n 2 -m faults

test-installed: .venv/.installed-dev
	$(BIN)/pytest -m installed tests/installed

test-docker: .venv/.installed-dev
	$(BIN)/pytest -m docker

test-ha: .venv/.installed-dev
	tests/ha/run.sh $(BIN)/pytest -n 2 -m ha tests/ha

test-vtn: .venv/.installed-dev
	$(BIN)/pytest -m vtn tests/openadr

test-ochre: .venv/.installed-dev
	$(BIN)/pytest -m ochre -s tests/ochre

# One figure beyond its limit must not hide the other tables.
bench: .venv/.installed-dev
	@status=0; for name in $(BENCHMARKS); do \
		$(BIN)/python -m benchmarks.$$name || status=1; echo; \
	done; exit $$status

clean:
	rm -rf .venv .hypothesis .import_linter_cache .mypy_cache .pytest_cache .ruff_cache

$(BIN)/pip:
	@test -n "$(PYTHON)" || { echo "Thermofleet needs Python 3.11 or later on PATH"; exit 1; }
	$(PYTHON) -m venv .venv

.venv/.installed: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[sim]'
	@touch $@

.venv/.installed-dev: pyproject.toml constraints.txt | $(BIN)/pip
	$(INSTALL) -e '.[dev]'
	@touch $@ .venv/.installed
