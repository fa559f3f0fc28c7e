# Each target sets up what it needs, in .venv.
PYTHON ?= python3
ARGS ?=

BIN := .venv/bin
PIP := $(BIN)/python -m pip --disable-pip-version-check
FOLDERS := dsp devices stream tools
# A strict editable install links the files that exist at the time, so its stamp is named after their list.
FILES := $(shell find $(FOLDERS) -type f -not -path '*/__pycache__/*' | LC_ALL=C sort | cksum | cut -d' ' -f1)
LINKED := .venv/linked-$(FILES)
INSTALL := $(PIP) install --quiet --config-settings editable_mode=strict --editable
# A file's tests stay together, since they share costly fixtures.
PYTEST := $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist loadfile

.PHONY: run install test test-all lint bench clean

run: $(LINKED)
	$(BIN)/stethos run --dashboard $(ARGS)

install: $(LINKED)

test: $(LINKED) .venv/extra-test
	$(PYTEST) -m "not extras and not slow" $(ARGS)

test-all: $(LINKED) .venv/extra-test-all
	$(PYTEST) $(ARGS)

lint: $(LINKED) .venv/extra-lint
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/lint-imports .ci/import-rules.toml --no-cache
	$(BIN)/mypy $(FOLDERS:%=-p stethos.%)

bench: $(LINKED) .venv/extra-bench
	$(BIN)/stethos bench $(ARGS)

clean:
	rm -rf .venv build dist stethos.egg-info

$(BIN)/pip:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11))' || \
		{ echo "Stethos needs Python 3.11 or later; name one, as in: make PYTHON=python3.12"; exit 1; }
	$(PYTHON) -m venv .venv

$(LINKED): pyproject.toml | $(BIN)/pip
	@echo "Installing Stethos into .venv"
	@$(INSTALL) .
	@rm -f .venv/linked-*
	@touch $@

.venv/extra-%: pyproject.toml | $(LINKED)
	@echo "Installing the $* extra into .venv"
	@$(INSTALL) '.[$*]'
	@touch $@
