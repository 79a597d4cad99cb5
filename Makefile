PYTHON ?= python3
SOAK_SECONDS ?= 600
BIN := .venv/bin
INSTALL := $(BIN)/python -m pip install --quiet --constraint constraints.txt

.PHONY: demo install test check-wheel lint lint-console picture bench pins

demo: .venv/installed
	@$(BIN)/faultlens demo $(ARGS)

install: .venv/installed

# The tests start a hundred servers, which must not each compile the sources to bytecode.
test: .venv/installed-dev
	PYTHONDONTWRITEBYTECODE= $(BIN)/pytest --numprocesses 3 --dist worksteal $(ARGS)

check-wheel: .venv/installed-dev
	$(BIN)/pytest -p no:cacheprovider tests/packaging/check_wheel.py

lint: .venv/installed-dev lint-console
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports

lint-console: node_modules/.package-lock.json
	npm run --silent lint

picture: .venv/installed-dev
	$(BIN)/python -m tests.console.picture docs/console.png

bench: .venv/installed-dev
	$(BIN)/python -m benchmarks.monitor_speed
	$(BIN)/python -m benchmarks.varying_speed
	$(BIN)/python -m benchmarks.smoothing_scaling
	$(BIN)/python -m benchmarks.file_reading
	$(BIN)/python -m benchmarks.replay_scaling
	$(BIN)/python -m benchmarks.serving.batches
	$(BIN)/python -m benchmarks.serving.singles
	$(BIN)/python -m benchmarks.serving.neighbours
	$(BIN)/python -m benchmarks.serving.footprint
	$(BIN)/python -m benchmarks.service_scaling
	$(BIN)/python -m benchmarks.thinning_speed
	$(BIN)/python -m benchmarks.broker_cost
	$(BIN)/python -m benchmarks.false_alarms
	$(BIN)/python -m benchmarks.rivals.matching
	$(BIN)/python -m benchmarks.isolation
	$(BIN)/python -m benchmarks.failure_modes
	$(BIN)/python -m benchmarks.detection_delay
	$(BIN)/python -m benchmarks.fit_quality
	$(BIN)/python -m benchmarks.learned_cost
	$(BIN)/python -m benchmarks.serving.soak --seconds $(SOAK_SECONDS)

# Moves every pin to the newest release that pyproject.toml allows.
pins:
	$(PYTHON) -m venv --clear .venv
	$(BIN)/python -m pip install --quiet --editable '.[dev]'
	$(BIN)/python -m pip freeze --exclude-editable > constraints.txt

node_modules/.package-lock.json: package-lock.json
	@command -v npm >/dev/null || { echo "The console's checks need Node.js and npm."; exit 1; }
	npm ci --no-audit --no-fund --ignore-scripts

$(BIN)/python:
	@$(PYTHON) -c 'import sys; sys.exit(sys.version_info < (3, 11) and "faultlens needs Python 3.11 or later: try make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv

.venv/installed: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing faultlens into .venv"
	@$(INSTALL) --editable .
	@touch $@

.venv/installed-dev: pyproject.toml constraints.txt | $(BIN)/python
	@echo "Installing faultlens and its test tools into .venv"
	@$(INSTALL) --editable '.[dev]'
	@touch .venv/installed $@
