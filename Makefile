PORT         = 6379
REDIS_SERVER =
DATA_DIR     = data
PREFIX      ?= /usr/local
DESTDIR     ?=
DIST_DIR     = target/dist

LIBRARY = $(or $(CARGO_TARGET_DIR),target)/release/libebb.so

.DEFAULT_GOAL := build
.PHONY: build run test lint install dist hosts toolchain help

build: toolchain ## Build target/release/libebb.so
	cargo build --release --locked --lib

run: build ## Serve on loopback with the module loaded (PORT=, REDIS_SERVER=, DATA_DIR=)
	@exec scripts/run "$(LIBRARY)" "$(PORT)" "$(DATA_DIR)" "$(REDIS_SERVER)"

test: build hosts ## Run every test, on Redis 7.0, Redis 8.2 and Valkey 9
	cargo test --locked

lint: toolchain ## Check the formatting, and run clippy with warnings denied
	cargo fmt --all --check
	cargo clippy --locked --all-targets -- -D warnings

# Root seldom has a Rust toolchain, so `make && sudo make install` installs what is already built.
install: $(if $(and $(SUDO_USER),$(wildcard $(LIBRARY))),,build) ## Install the library and the example config (PREFIX=, DESTDIR=)
	@scripts/package install "$(LIBRARY)" "$(PREFIX)" "$(DESTDIR)"

dist: build ## Pack the library, the example config and the licence into an archive (DIST_DIR=)
	@scripts/package dist "$(LIBRARY)" "$(DIST_DIR)"

hosts: ## Fetch the servers that the tests run on into target/hosts (REDIS_70=)
	@scripts/fetch-hosts

toolchain:
	@scripts/require cargo cc libclang

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z-]+:.*## / { printf "  make %-9s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)
