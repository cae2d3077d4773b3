PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
BENCHMARKS := start_up sweep_speed certify global_optimum catalogue_speed variant_optimum

.PHONY: demo test lint browser wheel bench

demo: $(READY)
	$(BIN)/deterinv compare data/paper_item.toml --solver cyipopt

test: lint browser
	OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy

# The report tests need Chromium. Where it cannot be installed they are skipped, except in CI.
browser:
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || \
	{ [ "$$(id -u)" = 0 ] && apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; } || \
	echo "Install Chromium to run the browser tests."

wheel: $(READY)
	bash .ci/try-wheel $(BIN)/python

bench: $(READY)
	@missed=0; for name in $(BENCHMARKS); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || missed=1; done; exit $$missed

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[dev,solvers,cluster,cyipopt-wheels]"
	touch $@
