# Each target sets up its own venv from nothing, with the versions in constraints.txt.
PYTHON ?= python3
DEMO := .venv-demo
DEV := .venv
# A prefix for the test command; .ci/run uses it to take the network away.
ISOLATE ?=

.PHONY: demo install test test-bounds lint docs wheel-check constraints

demo: $(DEMO)/installed
	$(DEMO)/bin/ev2marl compare

install: $(DEV)/installed

# Three workers keep two cores busy, as many tests wait for Ray or another process.
test: $(DEV)/installed
	$(ISOLATE) $(DEV)/bin/python -m pytest -n 3 --dist loadfile --no-loadscope-reorder

# Kernels check no bounds, so an index that is out of range would otherwise go unseen.
test-bounds: $(DEV)/installed
	NUMBA_BOUNDSCHECK=1 $(DEV)/bin/python -m pytest tests/core tests/tasks tests/safety

lint: $(DEV)/installed
	$(DEV)/bin/ruff check .
	$(DEV)/bin/ruff format --check .
	$(DEV)/bin/mypy
	$(DEV)/bin/lint-imports --no-cache

# A link to a page, heading or file that is not there is a warning, and any warning fails.
docs: $(DEV)/installed
	$(DEV)/bin/sphinx-build --quiet --fresh-env --fail-on-warning --conf-dir docs . site
	@echo "Open site/index.html"

wheel-check:
	PYTHON=$(PYTHON) bash .ci/wheel-check

$(DEMO)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(DEMO)
	$(DEMO)/bin/pip install --quiet -c constraints.txt -e .
	touch $@

$(DEV)/installed: pyproject.toml constraints.txt
	$(PYTHON) -m venv --clear $(DEV)
	$(DEV)/bin/pip install --quiet -c constraints.txt -e '.[dev,docs,train,sb3,torchrl,minari,optuna,ray-launcher]'
	$(DEV)/bin/pip install --quiet -c constraints.txt torch_geometric tqdm
	@# BenchMARL also asks for torchvision and av, which are large and which only its videos use.
	$(DEV)/bin/pip install --quiet -c constraints.txt --no-deps benchmarl
	@# The tests start many processes, and an editable install has no bytecode.
	$(DEV)/bin/python -m compileall -q ev2marl experiments
	touch $@

# Pins whatever the development venv holds now. A torch build tag would not resolve elsewhere.
constraints:
	{ echo '# The versions that development and CI use. Written by `make constraints`.'; \
	  $(DEV)/bin/pip freeze --exclude-editable | sed 's/+cpu$$//'; } > constraints.tmp
	mv constraints.tmp constraints.txt
