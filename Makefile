PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable

.PHONY: demo test kernels lint faults bench ns3 figures

# Each module is compiled once, when first imported, rather than all of them at install.
unexport PYTHONDONTWRITEBYTECODE

demo: .venv/.base
	$(BIN)/bandwise demo

test: kernels
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --numprocesses 2 --dist worksteal -rs

# One process compiles them first, so that those of the tests need not.
kernels: .venv/.test
	$(BIN)/python -c "from bandwise_service._api.slots import warm_up; warm_up()"

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

faults: .venv/.test
	$(BIN)/python -m tests.faults.harness

bench: .venv/.bench
	set -e; for name in kernels release profit call_path sizing admission; do $(BIN)/python -m benchmarks.$$name; done

# Needs Debian's libns3-dev and g++. Its pkg-config files are broken, so the libraries are named.
ns3: .venv/.base .venv/ns3-radio
	$(BIN)/python examples/ns3/compare.py .venv/ns3-radio

.venv/ns3-radio: examples/ns3/radio.cc | $(BIN)/python
	$(CXX) -std=c++17 -O1 -o $@ $< $(addprefix -lns3-,lte spectrum propagation mobility network core)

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
