# make run [STUDY=my.yaml] [ARGS="--cores 4"]    set up, then run a study (the quick one by default)
# make test [ARGS="-k ldpc"]                     set up, then run the tests
# make setup [PYTHON=python3.13]                 install uv.lock into .venv
# Nothing is installed outside this folder but uv's download cache.

STUDY = quick
ARGS =
PYTHON =
UV_REQUIREMENT = uv==0.13.15
UV = .tools/bin/uv
# Scripts in .venv hold its absolute path, so the stamp records where it was made.
STAMP = .venv/.synced
CANDIDATES = $(or $(PYTHON),python3 python python3.13 python3.12 python3.11)

ifeq ($(OS),Windows_NT)
$(error ddsense does not run on Windows itself: install WSL with `wsl --install`, and run make inside it)
endif

.PHONY: run test setup
run: setup
	.venv/bin/ddsense run "$(STUDY)" $(ARGS)

test: setup
	.venv/bin/python -m pytest -n 2 --dist worksteal -m "slurm or not slow" $(ARGS)

setup:
	@set -e; \
	here=$$(pwd -P); \
	wanted=$$(echo "$$here"; cat pyproject.toml uv.lock | cksum); \
	if [ -z "$(PYTHON)" ] && [ -x $(UV) ] && [ -x .venv/bin/python ] && \
		[ "$$(cat $(STAMP) 2>/dev/null)" = "$$wanted" ]; then exit 0; fi; \
	for name in $(if $(PYTHON),,.venv/bin/python) $(CANDIDATES); do \
		python=$$("$$name" -c 'import sys; assert sys.version_info >= (3, 11); print(sys._base_executable)' \
			2>/dev/null) && break; \
	done; \
	[ -n "$$python" ] || { \
		echo "ddsense needs Python 3.11 or later; name one with: make PYTHON=/path/to/python" >&2; exit 1; }; \
	if [ ! -x $(UV) ]; then \
		echo "Installing uv into .tools"; \
		export PIP_ROOT_USER_ACTION=ignore; \
		if "$$python" -m pip --version >/dev/null 2>&1; then \
			"$$python" -m pip install --quiet --no-user --upgrade --target .tools "$(UV_REQUIREMENT)"; \
		elif "$$python" -m venv .tools; then \
			.tools/bin/python -m pip install --quiet "$(UV_REQUIREMENT)"; \
		else \
			echo "$$python has neither pip nor venv; on Debian or Ubuntu install python3-venv" >&2; exit 1; \
		fi; \
	fi; \
	moved=; [ ! -f $(STAMP) ] || [ "$$(head -n 1 $(STAMP))" = "$$here" ] || moved=--reinstall; \
	UV_PROJECT_ENVIRONMENT=.venv $(UV) sync --frozen --inexact --no-python-downloads --python "$$python" $$moved; \
	echo "$$wanted" > $(STAMP)
