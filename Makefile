# Each target sets up what it needs in $(VENV). ARGS goes to the command, as in
# `make demo ARGS=--live` or `make test ARGS="-k gnss"`.
VENV ?= .venv
WORKERS ?= 2
BIN := $(VENV)/bin
export OMP_NUM_THREADS ?= 1
export OPENBLAS_NUM_THREADS ?= 1

.PHONY: demo test pytest lint benchmark docs setup

demo:
	@bash .ci/setup $(VENV) $(if $(findstring --live,$(ARGS)),all,core)
	$(BIN)/indoor_loc demo $(ARGS)

# A complaint of a linter must not hide the tests' results.
test:
	@$(MAKE) --no-print-directory --keep-going lint pytest

pytest: setup
	$(BIN)/python -m pytest -n $(WORKERS) --dist loadfile $(ARGS)

lint: setup
	$(BIN)/python -m ruff check .
	$(BIN)/python -m ruff format --check .
	$(BIN)/python -m mypy

benchmark: setup
	$(BIN)/python -m benchmarks $(ARGS)

docs: setup
	$(BIN)/python docs/generate_parameters.py

setup:
	@bash .ci/setup $(VENV) all
