GO ?= go
VERSION ?= $(shell git describe --always --dirty 2>/dev/null)
LDFLAGS = -s -w -X meshd/internal/report.version=$(VERSION)
BUILD = CGO_ENABLED=0 $(GO) build -trimpath -ldflags '$(LDFLAGS)'
# The race detector needs a C compiler.
RACE = $(shell command -v "$$($(GO) env CC)" >/dev/null 2>&1 && echo -race)

.PHONY: build test test-radio lint cross

build:
	$(BUILD) -o bin/ ./cmd/...

# The engine has one goroutine and nothing to race, and its simulations would take ten times as long.
PURE = ./internal/proto/... ./internal/linkest/... ./internal/sim/...
test:
	$(GO) test $(PURE)
	$(GO) test $(RACE) -count=1 $$($(GO) list ./... | grep -vxF "$$($(GO) list $(PURE))")

test-radio:
	test/radio/install.sh
	$(GO) test -tags radio -count=1 -v -p 1 ./test/radio/...

lint:
	@unformatted=$$(gofmt -l cmd internal test); test -z "$$unformatted" || { echo "gofmt: $$unformatted"; exit 1; }
	golangci-lint run --build-tags radio ./...
	$(GO) vet -tags radio ./...

cross:
	GOARCH=arm GOARM=6 $(BUILD) -o bin/armv6/meshd ./cmd/meshd
	GOARCH=arm64 $(BUILD) -o bin/arm64/meshd ./cmd/meshd
	GOARCH=mips GOMIPS=softfloat $(BUILD) -o bin/mips/meshd ./cmd/meshd
	GOARCH=mipsle GOMIPS=softfloat $(BUILD) -o bin/mipsle/meshd ./cmd/meshd
