# The steps of CI. Run one by name, as in "make lint", or all with "make ci". "make" lists them.

modules := . examples integration
tools := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/chilogin
lint_version := v2.15.0
lint := $(tools)/golangci-lint-$(lint_version)/golangci-lint
govulncheck_version := v1.11.0
govulncheck := $(tools)/govulncheck-$(govulncheck_version)/govulncheck
actionlint := $(lastword $(shell command -v actionlint) $(wildcard $(tools)/actionlint-*/bin/actionlint))
minimum_coverage := 90

# This limit for one package is only there to end a hang. A slow machine can reach Go's own, of 10 minutes.
timeout := 40m

# The only C code is a SQLite driver's, for tests. Optimizing it would take most of a minute.
export CGO_CFLAGS ?= -O0

# The other driver's SQLite is C translated to Go. The race detector cannot see its memory, and would only slow it down.
unwatched := $(foreach package,sqlite/lib libc/... memory,'-gcflags=modernc.org/$(package)=-race=false -dwarf=false')

# Each module must also stand alone, outside the workspace.
in_each_module = for module in $(modules); do (cd $$module && GOWORK=off $(1)) || exit; done

.PHONY: help ci programs fmt tidy build vet lint linter actionlint govulncheck apidiff quick test race simulation coverage

help:
	@awk -F ':.*## ' 'NF == 2 && /^[a-z]/ { printf "%-13s%s\n", $$1, $$2 }' Makefile

ci: ## Does all that CI does, except for govulncheck.
	.ci/run

programs: ## Installs the servers, browsers and other programs that the checks need.
	.ci/programs

fmt: ## Checks the formatting.
	@unformatted=$$(git ls-files -z '*.go' | xargs -0 gofmt -l) && test -z "$$unformatted" || { echo "not formatted: $$unformatted"; exit 1; }

tidy: ## Checks go.mod and go.sum.
	$(call in_each_module,go mod tidy -diff)

build: ## Compiles every package.
	$(call in_each_module,go build ./...)

vet: build ## Runs go vet.
	$(call in_each_module,go vet ./...)

lint: $(lint) build ## Runs golangci-lint.
	$(call in_each_module,"$(lint)" run ./...)

linter: $(lint) ## Installs golangci-lint.

$(lint):
	GOWORK=off GOBIN="$(@D)" go install github.com/golangci/golangci-lint/v2/cmd/golangci-lint@$(lint_version)

actionlint: ## Checks the GitHub workflow.
	"$(or $(actionlint),$(error actionlint is missing: install micromamba and run "make programs"))"

govulncheck: $(govulncheck) ## Looks for known vulnerabilities. It needs the internet, or a copy of the database: vulndb=file:///path.
	$(call in_each_module,"$(govulncheck)" $(if $(vulndb),-db "$(vulndb)") -test ./...)

$(govulncheck):
	GOWORK=off GOBIN="$(@D)" go install golang.org/x/vuln/cmd/govulncheck@$(govulncheck_version)

apidiff: build ## Compares the API with that of each release.
	.ci/apidiff

quick: ## Runs the tests that need no server or browser.
	go test -short -vet=off -timeout $(timeout) work

test: ## Runs every test.
	go test work -timeout $(timeout)

race: ## Runs every test with the race detector.
	GORACE="atexit_sleep_ms=0 $$GORACE" go test work -race -vet=off -timeout $(timeout) $(unwatched)

simulation: build ## Runs the simulation and the table of interruptions at their full size, which the race detector is too slow for.
	go test -vet=off -timeout $(timeout) ./integration/simulation
	go test -vet=off -timeout $(timeout) ./examples/... -run Interruptions

coverage: ## Checks that the tests run 90% of each of the library's packages.
	.ci/coverage $(minimum_coverage) -timeout $(timeout)
