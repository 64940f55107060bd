PORT         = 6379
REDIS_SERVER =
DATA_DIR     = data
ROUTE        =
PREFIX      ?= /usr/local
DESTDIR     ?=
DIST_DIR     = target/dist
ARCH         =
GLIBC        =
MINUTES      = 20
SEED         = $(shell date +%s)
HOST         =

SOAK_HOSTS = redis-8.10,valkey-9

LIBRARY = $(or $(CARGO_TARGET_DIR),target)/release/libebb.so

.DEFAULT_GOAL := build
.PHONY: build run estimate check test test-arm64 soak bench fuzz memcheck lint install dist hosts clients toolchain help

build: toolchain ## Build target/release/libebb.so
	cargo build --release --locked --lib

run: build ## Serve on loopback with the module loaded (ROUTE=, PORT=, REDIS_SERVER=, DATA_DIR=)
	@exec scripts/run "$(LIBRARY)" "$(PORT)" "$(DATA_DIR)" "$(REDIS_SERVER)" "$(ROUTE)"

estimate: build ## Show what ebb would save on an RDB file, and the config for it (RDB=, REDIS_SERVER=, CONFIG=)
	@scripts/estimate "$(LIBRARY)" "$(RDB)" "$(REDIS_SERVER)" "$(CONFIG)"

# HOST  any of redis-7.0,redis-8.2,redis-8.10,valkey-9; redis-8.10 for check and all for test by default
# ONLY  run the tests whose name contains one of these words (a,b)
check: lint hosts ## Lint, and run all but the slow tests on one host, with debug assertions (HOST=, ONLY=)
	@scripts/test check "$(HOST)" "$(ONLY)"

test: $(if $(EBB_LIBRARY),toolchain,build) hosts clients ## Run every test, on Redis 7.0, 8.2 and 8.10 and on Valkey 9.1 (HOST=, ONLY=)
	@scripts/test all "$(HOST)" "$(ONLY)"

test-arm64: toolchain ## Run the unit tests and the differential tests for arm64, under qemu-user
	@scripts/test-arm64

# MINUTES  the length of the whole run
# SEED     picks the writes and the order of the faults; a new one each time by default
# HOST     any of redis-7.0,redis-8.2,redis-8.10,valkey-9, which run side by side; the last two by default
soak: build hosts ## Write at random through crashes, failovers and slot moves (MINUTES=, SEED=, HOST=)
	EBB_SOAK_MINUTES="$(MINUTES)" EBB_SEED="$(SEED)" EBB_SOAK_HOSTS="$(or $(HOST),$(SOAK_HOSTS))" \
	cargo test --locked --test server soak:: -- --ignored --nocapture

# DATA     a folder of real integer sets, as .tar.xz archives or unpacked
# ONLY     run the jobs whose name contains one of these words (a,b); ONLY=list shows the names
# SERVERS  any of ebb,redis,valkey
# ROUNDS   the number of rounds, say to give a profiler time
# QUICK    1 for a smoke run at small sizes
bench: build hosts ## Measure ebb beside Redis 8.10 and Valkey 9 (DATA=, ONLY=, SERVERS=, ROUNDS=, QUICK=1)
	@EBB_BENCH_MODULE="$(LIBRARY)" EBB_BENCH_OUTPUT=target/bench \
	EBB_BENCH_REDIS="$(or $(REDIS_810),target/hosts/redis-8.10/redis-server)" \
	EBB_BENCH_REDIS_70=target/hosts/redis-7.0/redis-server \
	EBB_BENCH_VALKEY="$(or $(VALKEY_9),target/hosts/valkey-9/valkey-server)" \
	EBB_BENCH_DATA="$(DATA)" EBB_BENCH_ONLY="$(ONLY)" EBB_BENCH_SERVERS="$(SERVERS)" \
	EBB_BENCH_ROUNDS="$(ROUNDS)" EBB_BENCH_QUICK="$(QUICK)" \
	cargo bench --locked --bench compare

# TARGET  one of hash, set, arguments, hash-ops, set-ops and text-ops; all by default
# INPUT   with TARGET, a saved input to run again
fuzz: ## Fuzz the decoders, the argument parser and the structures (SECONDS= for each, TARGET=, INPUT=)
	@scripts/fuzz "$(or $(SECONDS),60)" "$(TARGET)" "$(INPUT)"

memcheck: build hosts ## Run a server workload and the unit tests under valgrind (ONLY=)
	@scripts/memcheck $(ONLY)

lint: toolchain ## Check the formatting, and run clippy with warnings denied
	cargo fmt --all --check
	cargo clippy --locked --all-targets -- -D warnings

# Root seldom has a Rust toolchain, so `make && sudo make install` installs what is already built.
install: $(if $(and $(SUDO_USER),$(wildcard $(LIBRARY))),,build) ## Install the library and the example config (PREFIX=, DESTDIR=)
	@scripts/install "$(LIBRARY)" "$(PREFIX)" "$(DESTDIR)"

# ARCH     x86_64 or aarch64; both by default
# GLIBC    the oldest that the library must load on; 2.28 by default
# LIBRARY  packs this file and builds nothing; GLIBC is then this machine's by default
dist: toolchain ## Build archives for x86-64 and arm64, with checksums and debug information (DIST_DIR=, ARCH=)
	@scripts/dist "$(DIST_DIR)" "$(ARCH)" "$(GLIBC)" "$(if $(filter command,$(origin LIBRARY)),$(LIBRARY))"

hosts: ## Fetch the servers that the tests run on into target/hosts (REDIS_70=, VALKEY_9=, ...)
	@scripts/fetch-hosts

clients: ## Fetch the client libraries that the examples use into target/clients
	@scripts/fetch-clients

toolchain:
	@scripts/require cargo cc libclang

help: ## List these targets
	@awk -F ':.*## ' '/^[a-z0-9-]+:.*## / { printf "  make %-10s %s\n", $$1, $$2 }' $(MAKEFILE_LIST)
