PYTHON ?= python3
BIN := .venv/bin
READY := .venv/.installed
LOWEST ?= .venv/lowest
SITE_READY := .venv/.site-installed
SOLUTIONS ?= yes
# The tests start a hundred kernels, and each would compile the package again.
unexport PYTHONDONTWRITEBYTECODE

.PHONY: reproduce site test test-lowest lab refresh refit lock

reproduce: $(READY)
	$(BIN)/epi-helpers reproduce

# SOLUTIONS=no leaves the solutions out, and PYODIDE_DIR=DIR makes the site self-contained.
site: $(SITE_READY)
	$(if $(filter yes no,$(SOLUTIONS)),,$(error SOLUTIONS must be yes or no))
	$(BIN)/epi-helpers site site $(if $(filter yes,$(SOLUTIONS)),--solutions)

# A notebook's cells must stay in one worker. tests/conftest.py puts the slow tests first.
test: $(READY)
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/oxlint --deny-warnings epi_helpers
	$(BIN)/mypy
	$(BIN)/pytest -n 3 --dist loadscope --no-loadscope-reorder

# Run the tests on the oldest versions that pyproject.toml allows, in an environment of their own.
# The second install adds current test tools, and leaves those versions alone.
# The oldest matplotlib draws deprecation warnings from a newer pyparsing.
test-lowest: $(BIN)/uv
	$(BIN)/uv venv --clear --python $(BIN)/python "$(LOWEST)"
	$(BIN)/uv pip install --python "$(LOWEST)" --resolution lowest-direct -r pyproject.toml
	$(BIN)/uv pip install --python "$(LOWEST)" --compile-bytecode -e ".[test]" "pyparsing<3.3"
	"$(LOWEST)/bin/pytest" -n 3 --dist loadscope --no-loadscope-reorder

lab: $(READY)
	$(BIN)/jupyter lab notebooks/00_start_here.ipynb

# Rerun the notebooks and store their outputs, which nbval compares against. Then write the evidence.
refresh: $(READY)
	PATH="$(CURDIR)/$(BIN):$$PATH" $(BIN)/jupyter nbconvert --to notebook --execute --inplace \
		--ExecutePreprocessor.timeout=600 --ExecutePreprocessor.record_timing=False \
		--ExecutePreprocessor.store_widget_state=False notebooks/*.ipynb
	$(BIN)/jupyter nbconvert --coalesce-streams --inplace notebooks/*.ipynb
	$(BIN)/epi-helpers reproduce --out results/refresh
	$(BIN)/python docs/evidence/write.py results/refresh

# Redo the searches for the inputs that two papers do not print, and store them in data/.
refit: $(READY)
	$(BIN)/epi-helpers reproduce oumarou_bisso wahid_et_al -p refit True --out results/refit
	cp results/refit/oumarou_bisso/fits.csv results/refit/oumarou_bisso/profiles.csv data/oumarou_bisso/
	cp results/refit/wahid_et_al/fits.csv results/refit/wahid_et_al/fit_at_r0_one.csv data/wahid_et_al/

# Write the pins, then check that nobody needs a compiler to install them.
lock: $(BIN)/uv
	$(BIN)/uv pip compile pyproject.toml --extra test --universal --python-version 3.11 \
		--fork-strategy fewest --no-annotate --custom-compile-command "make lock" -o requirements.txt
	UV=$(BIN)/uv bash .ci/check-pins

$(BIN)/uv: | $(READY)
	$(BIN)/python -m pip install uv

$(SITE_READY): $(READY)
	$(BIN)/python -m pip install -c requirements.txt -e ".[site]"
	touch $@

$(READY): requirements.txt pyproject.toml
	@$(PYTHON) -c 'import sys; sys.version_info >= (3, 11) or sys.exit("Python 3.11 or newer is needed: make PYTHON=python3.11")'
	$(PYTHON) -m venv .venv
	$(BIN)/python -m pip install -r requirements.txt -e .
	touch $@
