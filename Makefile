PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt --editable

.PHONY: demo test lint faults bench figures

demo: .venv/.base
	$(BIN)/bandwise demo

# One process compiles the kernels first, so that the others need not.
test: .venv/.test
	$(BIN)/python -c "from bandwise_service._http.slots import warm_up; warm_up()"
	$(BIN)/pytest -q --numprocesses 2 --dist loadfile -rs

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

faults: .venv/.test
	$(BIN)/python -m tests.faults.harness

bench: .venv/.bench
	set -e; for name in kernels profit call_path sizing admission; do $(BIN)/python -m benchmarks.$$name; done

figures: .venv/.base
	$(BIN)/bandwise figures --out docs/images

$(BIN)/python:
	@$(PYTHON) -c "import sys; sys.exit(sys.version_info < (3, 11) and 'Bandwise needs Python 3.11 or later: try make PYTHON=python3.11')"
	$(PYTHON) -m venv .venv

.venv/.base: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) .
	@touch $@

.venv/.test .venv/.bench: .venv/.%: pyproject.toml constraints.txt | $(BIN)/python
	$(INSTALL) ".[$*]"
	@touch $@
