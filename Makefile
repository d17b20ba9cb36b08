CACHE := $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/rmtsync
VERSION ?= $(shell scripts/version.sh)
# Narrow a run like this: make test PACKAGES=./config/... TESTFLAGS='-run Refusals'
PACKAGES ?= ./...
TESTFLAGS ?=
# The compiler and the linter are quicker with fewer collections. Tests run without this.
COMPILE := GOGC=400

.PHONY: build test interop simulation torture bench lint dist record prerequisites race-binary

build:
	CGO_ENABLED=0 go build -trimpath -ldflags '-X main.version=$(VERSION)' -o rmtsync ./cmd/rmtsync

prerequisites:
	@rm -f build/left-out
	@for script in scripts/install/*.sh; do "$$script" || exit; done

# Only the race detector needs cgo. The tag keeps Pebble on the zstd that is shipped, not the one in C.
RACE := -race -tags pebblegozstd,servers
race-binary: prerequisites
	$(COMPILE) CGO_ENABLED=1 go build $(RACE) -buildvcs=false -o build/rmtsync-race ./cmd/rmtsync

# go test ./... needs only Go. The tag servers adds the tests that need a server or another program.
test: race-binary
	CGO_ENABLED=1 RMTSYNC_BIN="$(CURDIR)/build/rmtsync-race" go test $(RACE) -p 3 -count=1 -timeout 30m $(TESTFLAGS) $(PACKAGES)
	@cat build/left-out 2>/dev/null || true

# Against Apache Kafka, Debezium and Oracle MySQL, which are large downloads. Another MySQL: MYSQL_VERSION=9
interop: prerequisites
	@for script in scripts/interop/*.sh; do "$$script" || exit; done
	CGO_ENABLED=0 go test -tags servers,interop -count=1 -timeout 60m $(TESTFLAGS) $(PACKAGES)

# The pipeline against a model, with no server. go test runs 500 faults of it.
SIMULATION_FAULTS ?= 10000
SIMULATION_SEED ?= 1
simulation:
	SIMULATION_FAULTS=$(SIMULATION_FAULTS) SIMULATION_SEED=$(SIMULATION_SEED) CGO_ENABLED=0 \
		go test -count=1 -timeout 1h -run TestRandom $(TESTFLAGS) ./internal/pipeline/simulation

# The simulation, 200 faults for each source and sink, a failed sync, and the tests of huge transactions, rows and tables.
TORTURE_FAULTS ?= 200
TORTURE_SEED ?= 1
torture: simulation prerequisites
	command -v strace >/dev/null || scripts/apt-install.sh strace
	TORTURE_FAULTS=$(TORTURE_FAULTS) TORTURE_SEED=$(TORTURE_SEED) CGO_ENABLED=0 \
		go test -tags servers,torture -count=1 -timeout 3h -v -run 'Torture|Scale' $(TESTFLAGS) ./integration/contract ./integration/kafka

# One workload, smaller, with JSON: make bench WORKLOAD=PostgresCopy BENCHFLAGS='-scale 0.1 -json /tmp/bench.json'
WORKLOAD ?= .
bench: prerequisites
	scripts/interop/kafka.sh
	cd integration/bench && CGO_ENABLED=0 go test -tags bench -timeout 0 -benchtime 1x -bench '$(WORKLOAD)' -args $(BENCHFLAGS)

# The code is read with every tag and with none. The tag interop replaces some files, so their packages are read once more.
LINT = $(COMPILE) CGO_ENABLED=0 "$(CACHE)/golangci-lint/bin/golangci-lint" run --allow-serial-runners
lint:
	scripts/conda-install.sh "$(CACHE)/golangci-lint" golangci-lint=2.12.2
	$(LINT) --build-tags servers,torture,bench $(PACKAGES)
	$(LINT) $(PACKAGES)
	$(LINT) --build-tags servers,torture,bench,interop $(sort $(dir $(shell grep -rl --include='*.go' '^//go:build .*interop' .)))

# Records the JSON Schema and the public surface after a deliberate change.
record:
	CGO_ENABLED=0 go test -count=1 ./config -run TestSchemaIsInStep -update
	CGO_ENABLED=0 go test -count=1 ./integration/cli -run TestSurface -update

dist:
	scripts/dist.sh '$(VERSION)'
