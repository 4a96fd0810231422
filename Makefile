PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --no-compile --constraint constraints.txt --editable
PYTEST := OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q --dist worksteal -rs

.PHONY: demo test test-system oldest light kernels lint faults bench ns3 figures

# Each module is compiled once, when first imported, rather than all of them at install.
unexport PYTHONDONTWRITEBYTECODE

demo: .venv/.base
	$(BIN)/bandwise demo

test: kernels
	$(PYTEST) --numprocesses 2 -m "not system"

# One process more, as these spend much of their time waiting for servers.
test-system: kernels
	$(PYTEST) --numprocesses 3 -m system

# The demo on the lowest version of each dependency that pyproject.toml allows.
oldest:
	$(PYTHON) -m venv --clear .venv/oldest
	$(PYTHON) .ci/oldest.py > .venv/oldest/pins.txt
	.venv/oldest/bin/python -m pip install --quiet --no-compile --constraint .venv/oldest/pins.txt .
	.venv/oldest/bin/bandwise cells -h
	NUMBA_CACHE_DIR=.venv/oldest/cache .venv/oldest/bin/bandwise demo --slots 200

# The client's install, by the manual's command: its size, and the example agent on it.
light: kernels
	$(PYTHON) -m venv --clear .venv/light
	PIP_CONSTRAINT=$(CURDIR)/constraints.txt .venv/light/bin/pip install --quiet ./client
	$(BIN)/python .ci/light.py .venv/light/bin/python

# One process compiles them first, so that those of the tests need not.
kernels: .venv/.test
	$(BIN)/python -c "from bandwise_service._api.slots import warm_up; warm_up()"
	$(BIN)/bandwise simulate paper --slots 10 > /dev/null

lint: .venv/.test
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports --no-cache
	$(BIN)/mypy

faults: .venv/.test
	$(BIN)/python -m tests.faults.harness

bench: .venv/.bench
	set -e; for name in kernels release profit real_radio recovery traffic week protection call_path sizing books survey admission; do $(BIN)/python -m benchmarks.$$name; done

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
