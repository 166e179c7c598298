PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check
PLUGINS := $(wildcard plugins/*/pyproject.toml)

.PHONY: demo test lint versions bench docs clean

demo: $(VENV)/has-levframe
	mkdir -p out
	$(BIN)/levframe run src/levframe/examples/hybrid.toml -o out/hybrid.zarr --overwrite
	$(BIN)/levframe plot out/hybrid.zarr -o out/hybrid.png

test: $(VENV)/has-dev
	OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -n auto --dist worksteal tests plugins

lint: $(VENV)/has-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports

versions:
	$(PYTHON) .ci/versions.py

bench: $(VENV)/has-bench
	$(BIN)/python benchmarks/speed.py

docs: $(VENV)/has-levframe
	$(BIN)/python docs/generate.py

clean:
	rm -rf $(VENV) out dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "levframe needs Python 3.11 or later: set PYTHON")'
	$(PYTHON) -m venv $(VENV)

$(VENV)/has-levframe: pyproject.toml | $(BIN)/python
	$(INSTALL) -e .
	touch $@

$(VENV)/has-dev: pyproject.toml $(PLUGINS) | $(BIN)/python
	$(INSTALL) -e '.[dev,cluster,lab,traces]'
	$(INSTALL) --no-deps --no-build-isolation $(addprefix -e ,$(dir $(PLUGINS)))
	touch $@

$(VENV)/has-bench: pyproject.toml | $(BIN)/python
	$(INSTALL) -e '.[bench]' -e plugins/levframe-cavity -e plugins/levframe-rotation
	touch $@
