GO ?= go
VERSION ?= $(shell git describe --always --dirty 2>/dev/null)
LDFLAGS = -s -w -X meshd/internal/ops/report.version=$(VERSION)
BUILD = CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)'
# The race detector needs a C compiler.
RACE = $(shell command -v "$$($(GO) env CC)" >/dev/null 2>&1 && echo -race)

.PHONY: build test test-radio test-arch test-deploy test-release lint dist

build:
	$(BUILD) -o bin/ ./cmd/...

# The engine has one goroutine and nothing to race, and its simulations would take ten times as long.
PURE = ./internal/proto/... ./internal/linkest/... ./internal/meshlab/sim/...
test:
	$(GO) test $(PURE)
	$(GO) test $(RACE) -count=1 $$($(GO) list ./... | grep -vxF "$$($(GO) list $(PURE))")

test-radio:
	test/radio/install.sh
	$(GO) test -tags radio -count=1 -v -p 1 -timeout 20m ./test/radio/...

# ARCH is mipsel, armhf, arm64 or s390x.
ARCH = mipsel
test-arch:
	test/arch/install.sh $(ARCH)
	$(GO) test -tags arch -count=1 -v -timeout 15m ./test/arch -arch $(ARCH)

test-deploy:
	test/deploy/install.sh
	$(GO) test -tags deploy -count=1 -p 4 -timeout 20m ./test/deploy/...

# These tests mostly wait, so more of them run at once than there are cores.
test-release:
	$(GO) test -tags release -count=1 -parallel 8 ./test/release

lint:
	@unformatted=$$(gofmt -l cmd internal test); test -z "$$unformatted" || { echo "gofmt: $$unformatted"; exit 1; }
	golangci-lint run --build-tags radio,arch,deploy,release ./...
	$(GO) vet -tags radio,arch,deploy,release ./...

# ARCHES picks some of the packages; deploy/dist.sh lists them.
dist:
	GO='$(GO)' VERSION='$(VERSION)' deploy/dist.sh $(ARCHES)
