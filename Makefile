# Each target sets up .venv first, with the tested versions in constraints.txt.
PYTHON ?= python3
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --disable-pip-version-check --constraint constraints.txt
IS_NEW_ENOUGH := import sys; sys.exit(sys.version_info < (3, 11))

.PHONY: evaluate train install test lint new-venv

evaluate: install
	$(BIN)/python evaluate.py --policies NW ZH B1 B2 B3 HE M1 M2 FA MM PPO PLAN COMPOSER

train: install
	$(BIN)/python train.py

install: .venv/installed

test: .venv/installed-dev
	$(BIN)/python -m pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# mypy and the import linter must see `agents` and `baselines` inside the package, where a wheel puts them.
lint: .venv/installed-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	rm -rf build/typed && mkdir -p build/typed
	cp -R oobp_env train.py evaluate.py build/typed && cp -R agents baselines build/typed/oobp_env
	cd build/typed && ../../$(BIN)/mypy --config-file ../../pyproject.toml --cache-dir ../../.mypy_cache .
	cd build/typed && ../../$(BIN)/lint-imports ../../pyproject.toml --no-cache

# A .venv that is broken, or that an older Python made, is made again.
.venv/made:
	@$(BIN)/python -c 'import pip; $(IS_NEW_ENOUGH)' 2>/dev/null || $(MAKE) --no-print-directory new-venv
	@touch $@

new-venv:
	@$(PYTHON) -c '$(IS_NEW_ENOUGH)' || { echo "This needs Python 3.11 or later, and $(PYTHON) is not that." \
		"Name another, as in: make PYTHON=python3.12" >&2; exit 1; }
	$(PYTHON) -m venv --clear .venv

.venv/installed: pyproject.toml constraints.txt | .venv/made
	$(INSTALL) --editable .
	touch $@

.venv/installed-dev: pyproject.toml constraints.txt | .venv/made
	$(INSTALL) --editable '.[dev]'
	touch $@ .venv/installed
