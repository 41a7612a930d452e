PYTHON ?= python3
BIN := .venv/bin

PREFIX ?= $(HOME)/.local

.PHONY: demo install test test-slow test-lowest lint

demo: .venv/product
	@echo "To type cita-sweep in this shell: . $(BIN)/activate    In every shell: make install"
	$(BIN)/cita-sweep demo

install: .venv/product
	mkdir -p "$(PREFIX)/bin"
	ln -sf "$(CURDIR)/$(BIN)/cita-sweep" "$(PREFIX)/bin/cita-sweep"
	@case ":$$PATH:" in *":$(PREFIX)/bin:"*) ;; \
	*) echo 'Add this to your shell profile: export PATH="$(PREFIX)/bin:$$PATH"' ;; esac

test: .venv/tools
	$(BIN)/pytest -n 2 --dist loadfile -m 'not slow'

test-slow: .venv/tools
	$(BIN)/pytest -n 2 -m slow

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(BIN)/pip install --quiet --editable '.[dev]'
	touch $@ .venv/product
