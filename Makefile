# Every target sets up what it needs in .venv.
PYTHON ?= python3
BIN := .venv/bin
STUDIES := recovery quadrature questionnaire
FORMULA := "Fuzzy(c, l, r) ~ group + anxiety"

.PHONY: demo test lint wheel bench results $(STUDIES)

demo: .venv/has-core
	$(BIN)/fastfuzzy fit examples/survey.csv $(FORMULA) --levels 5 --plots demo
	$(BIN)/simstudy run demo --out demo/study
	$(BIN)/simstudy report demo/study --out demo/report.html
	@echo
	@$(BIN)/simstudy summarize demo/study --table findings

test: .venv/has-dev
	$(BIN)/pytest --numprocesses auto --maxprocesses 4

lint: .venv/has-dev
	$(BIN)/ruff check .
	$(BIN)/ruff format --check .
	$(BIN)/mypy
	$(BIN)/lint-imports --no-logo

# Build the wheel, install it alone in a new environment, and use it from outside the checkout.
wheel: .venv/has-dev
	rm -rf dist
	$(BIN)/python -m build
	set -e; away=$$(mktemp -d); trap 'rm -rf "$$away"' EXIT; cd "$$away"; \
	$(PYTHON) -m venv env; \
	env/bin/pip install --quiet "$(CURDIR)"/dist/*.whl; \
	env/bin/fastfuzzy fit "$(CURDIR)/examples/survey.csv" $(FORMULA) --levels 5; \
	env/bin/simstudy run demo --replications 5 --out study; \
	env/bin/simstudy report study

bench: .venv/has-bench
	mkdir -p runs
	$(BIN)/pytest benchmarks --benchmark-json runs/benchmarks.json
	$(BIN)/python -m benchmarks.report runs/benchmarks.json

results: $(STUDIES)

COLUMNS := true,n_converged,n_with_se,bias,bias_mcse,empirical_se,model_se,rmse,coverage,coverage_mcse
recovery: COLUMNS := $(COLUMNS),sigma_zero_rate,constraint_rate
recovery: FIGURES := bias rmse coverage optimisers
questionnaire: FIGURES := bias coverage
quadrature: FIGURES := quadrature
quadrature: COLUMNS := n_quad_used,quadrature_error,coarse_rate,seconds,convergence_rate,bias --parameter sigma

$(STUDIES): .venv/has-core
	rm -rf runs/$@
	mkdir -p results/$@
	$(BIN)/simstudy run $@ --out runs/$@
	$(BIN)/simstudy summarize runs/$@ --columns $(COLUMNS) --out results/$@/summary.md
	$(BIN)/simstudy report runs/$@ --plots runs/$@
	cp $(FIGURES:%=runs/$@/%.png) results/$@

.venv/has-dev: EXTRAS := [dask,files,dev]
.venv/has-bench: EXTRAS := [bench]
.venv/has-%: pyproject.toml
	test -x $(BIN)/pip || $(PYTHON) -m venv .venv
	$(BIN)/pip install --quiet --editable ".$(EXTRAS)"
	touch $@
