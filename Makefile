# Each target sets up what it needs. To use an environment of your own: make test VENV=~/envs/gapwalk
PYTHON ?= python3
VENV ?= .venv
BIN = $(VENV)/bin
EXAMPLE = docs/example

.PHONY: example example-data test test-floors coverage lint man wheel clean

example: $(VENV)/.gapwalk-align
	@mkdir -p build
	$(BIN)/gapwalk fill $(EXAMPLE)/draft.fa -p $(EXAMPLE)/frag_1.fq.gz,$(EXAMPLE)/frag_2.fq.gz -o build/filled.fa --table build/fills.tsv
	$(BIN)/edscore $(EXAMPLE)/truth.fa build/fills.tsv

example-data: $(VENV)/.gapwalk-align
	$(BIN)/python $(EXAMPLE)/make_data.py build/example

test: $(VENV)/.gapwalk-dev
	$(BIN)/pytest -n auto --maxprocesses 8 --dist worksteal $(TESTS)

# The same tests in an environment of their own, with each dependency at the oldest version that we allow.
test-floors: build/floors.txt
	PIP_CONSTRAINT=$(abspath $<) $(MAKE) test VENV=build/floors

build/floors.txt: pyproject.toml
	@mkdir -p build
	sed -nE '/^dependencies/,/^align/ s/.*"([a-z]+)>=([0-9.]+).*/\1==\2/p' $< > $@

coverage: $(VENV)/.gapwalk-dev
	rm -rf build/coverage && mkdir -p build/coverage
	$(BIN)/coverage run -m pytest -p kernel_coverage $(TESTS)
	$(BIN)/coverage report

lint: $(VENV)/.gapwalk-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

man: $(VENV)/.gapwalk-align
	$(BIN)/python -m gapwalk_tools._manual man

wheel: $(VENV)/.gapwalk-dev
	$(BIN)/python -m build

clean:
	rm -rf build dist

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("gapwalk needs Python 3.11 or later: make PYTHON=python3.11")'
	$(PYTHON) -m venv $(VENV) || { rm -f $@; exit 1; }

$(VENV)/.gapwalk-align: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[align]'
	@touch $@

$(VENV)/.gapwalk-dev: pyproject.toml | $(BIN)/python
	$(BIN)/python -m pip install --quiet --disable-pip-version-check --editable '.[align,dev]'
	@touch $@ $(VENV)/.gapwalk-align
