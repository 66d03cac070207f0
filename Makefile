# Every target sets up what it needs in .venv, or with VERSIONS=lowest in .venv-lowest.
PYTHON ?= python3
VENV := .venv$(if $(filter lowest,$(VERSIONS)),-lowest)
BIN := $(VENV)/bin
STUDIES := recovery quadrature questionnaire traits scales sides steps widening sizes groups sliders robustness
DEMO_MODEL := "Fuzzy(c, l, r) ~ group + anxiety" --levels 5 --spread steps

.PHONY: demo docs outputs test slurm lint wheel bench memory evidence results sizes_sigma $(STUDIES)

demo: $(VENV)/has-core
	$(BIN)/fastfuzzy fit examples/survey.csv $(DEMO_MODEL) --plots demo
	$(BIN)/simstudy run demo --out demo/study
	$(BIN)/simstudy report demo/study --out demo/report.html
	@echo
	@$(BIN)/simstudy summarize demo/study --table findings

# The tests start many processes, which should neither parse the sources anew nor each start a thread for every core.
test: $(VENV)/has-dev
	PYTHONDONTWRITEBYTECODE= OPENBLAS_NUM_THREADS=1 $(BIN)/pytest --numprocesses auto --maxprocesses 4 --dist worksteal

# A study on a real Slurm, which $(SLURM)/up starts on loopback. That needs root, and Debian's slurmctld, slurmd,
# slurm-client, munge and iproute2.
SLURM ?= ../shared/slurm
slurm: $(VENV)/has-dev
	set -e; home=$$(mktemp -d); trap '$(SLURM)/down "$$home"; rm -rf "$$home"' EXIT; \
	$(SLURM)/up "$$home"; \
	"$$home/in" $(BIN)/pytest tests/simstudy/running/on_real_slurm.py

lint: $(VENV)/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Any warning fails the build, and a broken link or anchor is one.
docs: $(VENV)/has-docs
	rm -rf build/site
	$(BIN)/sphinx-build --quiet --fail-on-warning --conf-dir docs . build/site
	@echo Open build/site/index.html

outputs: $(VENV)/has-core
	$(BIN)/python docs/generate.py
	$(BIN)/python docs/draw_rating.py

# Build the wheel, install it alone in a new environment, and use it from outside the checkout.
wheel: $(VENV)/has-dev
	rm -rf dist
	$(BIN)/python -m build
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	$(PYTHON) -m venv env; \
	env/bin/pip install --quiet "$(CURDIR)"/dist/*.whl; \
	env/bin/fastfuzzy fit "$(CURDIR)/examples/survey.csv" $(DEMO_MODEL); \
	env/bin/simstudy run demo --replications 5 --out study; \
	env/bin/simstudy report study

bench: $(VENV)/has-bench
	mkdir -p runs
	$(BIN)/pytest benchmarks --benchmark-json runs/benchmarks.json
	$(BIN)/python -m benchmarks.report runs/benchmarks.json

memory: $(VENV)/has-core
	$(BIN)/python -m benchmarks.memory

# The manual's tables of evidence. Some need the public data in ../shared/data.
evidence: $(VENV)/has-core
	$(BIN)/python -m benchmarks.evidence

results: $(STUDIES) sizes_sigma

sizes_sigma: $(VENV)/has-core
	mkdir -p results/sizes
	$(BIN)/simstudy run $@ --out runs/$@
	$(BIN)/simstudy summarize runs/$@ --columns n_used,mean --out results/sizes/sigma.md

COLUMNS := true,n_used,bias,empirical_se,model_se,coverage
recovery: COLUMNS := n_used,bias,coverage,sigma_zero_rate,constraint_rate
recovery: FIGURES := bias rmse coverage optimisers
questionnaire traits steps: FIGURES := bias coverage
sliders: COLUMNS := true,n_used,mean,coverage,power
widening: FIGURES := false_positives
widening: COLUMNS := n_with_se,bias,power --parameter x1
sizes groups robustness: COLUMNS := n_used,mean
quadrature: FIGURES := quadrature
quadrature: COLUMNS := quadrature_error,convergence_rate,bias --parameter sigma

# A study resumes from its folder in runs/. Delete that to fit it anew.
$(STUDIES): $(VENV)/has-core
	mkdir -p results/$@
	$(BIN)/simstudy run $@ --out runs/$@
	$(BIN)/simstudy summarize runs/$@ --columns $(COLUMNS) --out results/$@/summary.md
	$(BIN)/simstudy report runs/$@ --plots runs/$@
	$(if $(filter scales sides,$@),$(BIN)/python simstudy/studies/pooled.py runs/$@ > results/$@/pooled.md)
	$(if $(FIGURES),cp $(FIGURES:%=runs/$@/%.png) results/$@)

$(VENV)/has-dev: EXTRAS := [dask,files,dev]
$(VENV)/has-docs: EXTRAS := [docs]
$(VENV)/has-bench: EXTRAS := [bench]
$(VENV)/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv $(VENV)
	$(if $(filter lowest,$(VERSIONS)),$(BIN)/python .ci/lowest.py,true) > $(VENV)/constraints.txt
	$(BIN)/pip install --quiet --constraint $(VENV)/constraints.txt --editable ".$(EXTRAS)"
	touch $@
