PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
VALIDATOR := tests/gltf_validator/node_modules

.PHONY: demo test lint docs bench check-install check-blender install clean

demo: install  ## Run the demo, which writes to out/demo.
	$(BIN)/kinegraph run demo --out out/demo

test: install $(VALIDATOR)  ## Run the tests.
	sh tools/system-packages.sh test
	$(BIN)/python -m pytest --numprocesses=2

lint: install  ## Check style, types and the direction of imports.
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

docs: install  ## Write the node reference and the graph schema, and lay out new ready graphs.
	$(BIN)/python tools/generate.py

bench: install  ## Measure speed and memory.
	sh tools/system-packages.sh test
	$(BIN)/python -m benchmarks

check-install: install  ## Install from a wheel and from git, outside the checkout, and run both.
	sh tools/check-install.sh

check-blender: install  ## Import our BVH and GLB into Blender, which gets an environment of its own.
	$(BIN)/python -m tools.check_blender

install: $(READY)  ## Set up .venv.

$(READY): pyproject.toml
	sh tools/system-packages.sh run
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	touch $@

$(VALIDATOR): tests/gltf_validator/package.json
	sh tools/system-packages.sh test
	cd tests/gltf_validator && npm install --silent --no-audit --no-fund --no-package-lock
	touch $@

clean:
	rm -rf .venv out dist $(VALIDATOR)
