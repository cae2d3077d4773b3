PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# cyipopt is kept off .venv's own path, so that .venv solves as a plain install does.
WITH_CYIPOPT := PYTHONPATH=$(CURDIR)/.venv/cyipopt
PYTEST := env OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1 $(BIN)/pytest -q -n auto
OLDEST_PYOMO := 6.8.2
BENCHMARKS := start_up sweep_speed default_proof certify global_optimum catalogue_speed variant_optimum edited_models \
	delivery_optimum catalogue_choices shop_speed sales_speed

.PHONY: demo test oldest lint browser wheel bench

demo: $(READY)
	$(BIN)/deterinv compare data/paper_item.toml

test: lint browser
	$(PYTEST) -m "not cyipopt"
	$(WITH_CYIPOPT) $(PYTEST) -m cyipopt

oldest: $(READY) browser
	$(BIN)/pip install -q --upgrade --no-warn-conflicts --target .venv/oldest pyomo==$(OLDEST_PYOMO)
	PYTHONPATH=$(CURDIR)/.venv/oldest $(PYTEST) -m "not cyipopt"

lint: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-cache

# The report tests need Chromium. Where it cannot be installed they are skipped, except in CI.
browser:
	@{ command -v chromium || command -v chromium-browser || command -v google-chrome; } >/dev/null || \
	{ [ "$$(id -u)" = 0 ] && apt-get update -qq && DEBIAN_FRONTEND=noninteractive apt-get install -y -qq chromium; } || \
	echo "Install Chromium to run the browser tests."

wheel: $(READY)
	bash .ci/try-wheel $(BIN)/python

bench: $(READY)
	@missed=0; for name in $(BENCHMARKS); do echo "== $$name"; $(WITH_CYIPOPT) $(BIN)/python benchmarks/$$name.py || missed=1; done; exit $$missed

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[dev,solvers,cluster]"
	$(BIN)/pip install -q -c constraints.txt --no-deps --target .venv/cyipopt cyipopt-wheels
	touch $@
