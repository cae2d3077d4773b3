PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.ready
# cyipopt is kept off .venv's own path, so that .venv solves as a plain install does.
WITH_CYIPOPT := PYTHONPATH=$(CURDIR)/.venv/cyipopt
CONDA := $(CURDIR)/.venv/conda
OLDEST := .venv/oldest
DOCS_READY := .venv/.docs-ready
NPM := .venv/npm
NPM_PACKAGES := katex@0.19.1 mermaid@11.17.2
JOBS ?= auto
ONE_THREAD := env OMP_NUM_THREADS=1 OPENBLAS_NUM_THREADS=1
PYTEST := -m pytest -q -n $(JOBS)
COVERAGE := --cov --cov-report=
SITE := import sysconfig; print(sysconfig.get_path('purelib'))
ON_A_PLAIN_INSTALL := sweep_peers latency default_proof certify proved_models variant_optimum delivery_optimum plain_models phase_speed \
	random_phases catalogue_choices catalogue_links catalogue_speed shop_speed sales_speed \
	daily_orders poisson_orders order_speed
ON_BOTH_IPOPTS := start_up sweep_speed global_optimum edited_models

.PHONY: demo test real-solvers oldest lint browser wheel bench docs serve-docs refresh-docs

demo: $(READY)
	$(BIN)/deterinv compare data/paper_item.toml

test: lint browser
	$(ONE_THREAD) $(BIN)/python $(PYTEST) -m "not cyipopt and not real_ipopt" $(COVERAGE)
	$(WITH_CYIPOPT) $(ONE_THREAD) $(BIN)/python $(PYTEST) -m cyipopt $(COVERAGE) --cov-append
	@echo "Lines of deterinv_opt that the tests ran: $$($(BIN)/coverage report --format=total)%. Each file: $(BIN)/coverage report"

# Runs the tests that need an Ipopt executable, and the solver interfaces' tests on the official cyipopt.
real-solvers: $(CONDA)/.ready
	PATH="$(CONDA)/bin:$$PATH" $(ONE_THREAD) $(CONDA)/bin/python $(PYTEST) --require-solvers -m "real_ipopt or cyipopt"

# Each dependency is at its lower bound in pyproject.toml. The extras come second, so that they cannot raise one.
# The stored pickles hold objects of a newer Pyomo and pandas, which those libraries' older releases cannot open.
oldest: $(READY) browser
	$(BIN)/pip install -q -c constraints.txt uv
	$(PYTHON) -m venv --clear $(OLDEST)
	$(BIN)/uv pip compile -q --python $(OLDEST)/bin/python --resolution lowest-direct pyproject.toml >$(OLDEST)/pins.txt
	$(BIN)/uv pip install -q --python $(OLDEST)/bin/python -c $(OLDEST)/pins.txt -e ".[dev,solvers,cluster]"
	$(ONE_THREAD) $(OLDEST)/bin/python $(PYTEST) -m "not cyipopt and not real_ipopt" --ignore tests/test_stored_pickles.py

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

docs: $(DOCS_READY)
	$(ONE_THREAD) $(BIN)/mkdocs build

serve-docs: $(DOCS_READY)
	$(ONE_THREAD) $(BIN)/mkdocs serve

refresh-docs: $(READY)
	$(BIN)/python docs/tools/examples.py docs/tutorial/*.md docs/gallery/*.md
	$(BIN)/python docs/tools/notebook_runs.py notebooks/*.ipynb

bench: $(READY)
	@missed=0; \
	for name in $(ON_A_PLAIN_INSTALL); do echo "== $$name"; $(BIN)/python benchmarks/$$name.py || missed=1; done; \
	for name in $(ON_BOTH_IPOPTS); do echo "== $$name"; $(WITH_CYIPOPT) $(BIN)/python benchmarks/$$name.py || missed=1; done; \
	exit $$missed

$(READY): pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear .venv
	$(BIN)/pip install -q -c constraints.txt -e ".[dev,solvers,cluster]"
	$(BIN)/pip install -q -c constraints.txt --no-deps --target .venv/cyipopt cyipopt-wheels
	touch $@

# The site needs only the bundles in these two npm packages, and none of their dependencies.
$(DOCS_READY): $(READY) Makefile
	@command -v npm >/dev/null || { echo "Install Node.js and npm, which typeset the site's mathematics."; exit 1; }
	$(BIN)/pip install -q -c constraints.txt -e ".[docs]"
	rm -rf $(NPM)
	for package in $(NPM_PACKAGES); do \
		folder=$(NPM)/$${package%@*}; \
		mkdir -p $$folder && (cd $$folder && tar -xzf "$$(npm pack --loglevel error $$package)" --strip-components 1) || exit 1; \
	done
	touch $@

# conda-forge's Python finds its own cyipopt first, and every other package in .venv. MindtPy needs GLPK.
$(CONDA)/.ready: $(READY)
	micromamba create -q -y -p $(CONDA) --override-channels -c conda-forge "ipopt=3.14" cyipopt glpk \
		python=$$($(BIN)/python -c "import sysconfig; print(sysconfig.get_python_version())")
	echo "import site; site.addsitedir('$$($(BIN)/python -c "$(SITE)")')" >"$$($(CONDA)/bin/python -c "$(SITE)")/venv.pth"
	touch $@
