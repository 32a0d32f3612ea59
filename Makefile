# Each target first installs what it needs, so any of them works on a new machine.

PACKSKETCH_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/packsketch
export PATH := $(PACKSKETCH_CACHE)/tools/bin:$(PATH)
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release

.PHONY: build demo test lint bench bench-command bench-server soak setup setup-test
.NOTPARALLEL:

# packsketchd and packsketch, in target/release.
build: setup
	cargo build --release --locked --workspace --bins

# A real server, three generated workloads and their estimates. KEEP=1 leaves the server up until Ctrl-C.
demo: build
	@deploy/demo.sh "$(RELEASE)" $(if $(KEEP),--keep)

# Tests on public data run when PACKSKETCH_DATA names its folder, and show as ignored otherwise.
test: setup-test
	cargo build --locked --workspace --bins --examples
	cargo test --locked --workspace --no-fail-fast

lint: setup-test
	cargo fmt --all --check
	cargo clippy --locked --workspace --all-targets -- -D warnings
	ruff check --no-cache .
	ruff format --no-cache --check .

# Each benchmark measures packsketch and a peer in the same run, and prints the ratio.
bench: bench-command bench-server

bench-command: build
	python3 benches/pack_vs_awk.py "$(RELEASE)/packsketch"

bench-server: build
	"$(RELEASE)/load" bench

# Ten minutes of mixed load on a server of its own.
soak: build
	"$(RELEASE)/load" soak

setup:
	deploy/setup.sh

setup-test:
	deploy/setup.sh --test
