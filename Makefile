PYTHON ?= python3
VENV ?= .venv
BIN := $(VENV)/bin
KERNEL := $(wildcard plugins/catalogd_flac/kernel/*)
SAMPLE := build/sample
# Exported, so that the shell reads it as a value whatever it holds.
override MUSIC := $(value MUSIC)
export MUSIC

.PHONY: run test lint clean

# An audit that finds damage exits with 1, which here is a job well done.
run: $(VENV)/installed
ifeq ($(MUSIC),)
	@rm -rf $(SAMPLE)
	@$(BIN)/python -m catalogd_flac.sample $(SAMPLE)/music
	$(BIN)/catalogd --db $(SAMPLE)/catalog.db scan $(SAMPLE)/music
	$(BIN)/catalogd --db $(SAMPLE)/catalog.db audit || [ $$? = 1 ]
else
	$(BIN)/catalogd scan -- "$$MUSIC"
	$(BIN)/catalogd audit || [ $$? = 1 ]
endif

test: $(VENV)/installed-dev
	$(BIN)/pytest -q -n auto

lint: $(VENV)/installed-dev
	$(BIN)/ruff check
	$(BIN)/ruff format --check
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache --no-logo
	$(CC) -O3 -Wall -Wextra -Werror -shared -fPIC -o $(VENV)/warnings.so $(filter %.c,$(KERNEL)) \
		-I "$$($(BIN)/python -c 'import sysconfig; print(sysconfig.get_path("include"))')"

clean:
	rm -rf $(VENV) build dist *.egg-info plugins/catalogd_flac/*.so

$(BIN)/python:
	$(PYTHON) -m venv $(VENV)

$(VENV)/installed: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable .
	@touch $@

$(VENV)/installed-dev: pyproject.toml $(KERNEL) | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[dev]'
	@touch $@ $(VENV)/installed
