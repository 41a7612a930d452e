PYTHON ?= python3
BIN := .venv/bin
INSTALLER ?= $(BIN)/pip install
BY_FILE := --dist loadfile --no-loadscope-reorder

PREFIX ?= $(HOME)/.local
EXTRAS := dicom,heic,jobqueue,onnx,parquet,s3
CORE_TESTS := $(patsubst %,tests/%.py,scoring/test_folds scoring/test_scoring store/test_claim \
	io/test_remote io/test_s3 io/test_slow_servers \
	engine/test_engine engine/test_dask_internals engine/test_dying_workers \
	images/test_decoding images/test_dicom images/test_heic_and_avif \
	images/test_relatives images/test_tifffile_internals)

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
	$(BIN)/pytest -n 2 $(BY_FILE) -m 'not slow'

# SLURM's scenarios mostly wait, which leaves room for a third process.
test-slow: .venv/tools
	$(BIN)/pytest -n 3 $(BY_FILE) -m slow

# A core of the tests, with each dependency and EXTRAS at the lowest version that pyproject.toml allows.
test-lowest: .venv/lowest/ready
	.venv/lowest/bin/pytest -m 'not slow' $(CORE_TESTS)

lint: .venv/tools
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

$(BIN)/pip:
	@echo "Making a Python environment in .venv"
	$(PYTHON) -m venv .venv

.venv/product: pyproject.toml | $(BIN)/pip
	@echo "Installing cita-sweep and its libraries. This takes a few minutes, and only once."
	$(INSTALLER) --editable .
	touch $@

.venv/tools: pyproject.toml | $(BIN)/pip
	$(INSTALLER) --quiet --editable '.[dev]'
	touch $@ .venv/product

.venv/lowest/ready: .venv/tools
	$(BIN)/uv venv --quiet --clear --python $(BIN)/python $(@D)
	$(BIN)/uv pip install --quiet --python $(@D) --resolution lowest-direct \
		--editable '.[$(EXTRAS)]' 'hypothesis>=6.120' 'moto[server]>=5.1' 'onnx>=1.17' 'pytest>=8.3'
	touch $@
