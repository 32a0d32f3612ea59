# Each target first installs what it needs, so any of them works on a new machine.

PACKSKETCH_CACHE ?= $(or $(XDG_CACHE_HOME),$(HOME)/.cache)/packsketch
export PATH := $(PACKSKETCH_CACHE)/tools/bin:$(PATH)
RELEASE := $(or $(CARGO_TARGET_DIR),target)/release
DEBUG := $(or $(CARGO_TARGET_DIR),target)/debug

.PHONY: build debug demo try dist wheel test lint check-install release-proto screenshot bench bench-library bench-command bench-python bench-server bench-cluster accuracy fuzz soak load setup setup-test
.NOTPARALLEL:

# packsketchd and packsketch, in target/release.
build: setup
	cargo build --release --locked -p packsketchd -p packsketch-client

# Everything that the tests run, in target/debug. It compiles in half the time, but only the solver is fast.
debug: setup
	cargo build --locked --workspace --lib --bins --examples

# A real server with a generated cluster in it. On a terminal, or with KEEP=1, its page stays up until Ctrl-C.
demo: debug
	@deploy/demo.sh "$(DEBUG)" $(if $(KEEP),--keep)

# A shell for the walk-throughs.
try: setup-test debug
	@deploy/try.sh "$(DEBUG)" || true

# The release archive, in dist/.
dist: build
	deploy/dist.sh "$(RELEASE)" dist

# The Python package, in dist/.
wheel: setup
	python3 -m venv "$(PACKSKETCH_CACHE)/peers"
	"$(PACKSKETCH_CACHE)/peers/bin/pip" wheel --quiet --no-deps --wheel-dir dist ./client/python

# Tests on public data run when PACKSKETCH_DATA names its folder, and show as ignored otherwise.
test: setup-test debug
	cargo test --locked --workspace --no-fail-fast

lint: setup-test
	cargo fmt --all --check
	rustfmt --check --edition 2024 fuzz/fuzz_targets/*.rs
	cargo clippy --locked --workspace --all-targets -- -D warnings
	ruff check --no-cache .
	ruff format --no-cache --check .
	mypy
	buf lint proto
	buf breaking proto --against proto/released.binpb
	deploy/validate.sh

# Installs in every way that the manual gives, away from the checkout, and does the main job. Packages the crates.
check-install: setup-test build wheel
	deploy/check-install.sh archive "$(RELEASE)"
	deploy/check-install.sh cargo
	deploy/check-python.sh "$(RELEASE)" dist/packsketch-*.whl
	cargo package --locked -p packsketch -p packsketch-proto -p packsketch-client -p packsketchd

# After a release: its interface becomes the one that later changes must not break.
release-proto: setup-test
	buf breaking proto --against proto/released.binpb
	buf build proto --exclude-source-info -o proto/released.binpb

screenshot: setup-test debug
	PACKSKETCH_BIN="$(DEBUG)" python3 -B tests/page/screenshot.py docs/page.png

# Each benchmark measures packsketch and a peer in the same run, and prints the ratio.
bench: bench-library bench-command bench-python bench-server bench-cluster

# The rows on public traces need PACKSKETCH_DATA. PLOT=docs/scale.svg redraws the growth curves.
bench-library: setup
	python3 -m venv "$(PACKSKETCH_CACHE)/peers"
	"$(PACKSKETCH_CACHE)/peers/bin/pip" install --quiet ortools
	ORTOOLS_PYTHON="$(PACKSKETCH_CACHE)/peers/bin/python" cargo bench --locked -p packsketch --bench speed --bench fleet --bench scale

bench-command: load
	python3 benches/command.py "$(RELEASE)/packsketch"

bench-python: wheel
	"$(PACKSKETCH_CACHE)/peers/bin/pip" install --quiet --force-reinstall datasketches dist/packsketch-*.whl
	cargo build --release --locked -p packsketch --example add_file
	"$(PACKSKETCH_CACHE)/peers/bin/python" benches/python.py "$(RELEASE)/examples/add_file"

bench-server: load
	"$(RELEASE)/load" bench

# How tight the intervals are. The published instances need PACKSKETCH_DATA.
accuracy: setup
	cargo bench --locked -p packsketch --bench accuracy

# Five minutes each on the quantity parser, the file readers and the decoder, which starts from the fixtures. Needs cargo-fuzz.
fuzz: setup
	mkdir -p fuzz/corpus/decode
	cp src/testing/fixtures/* fuzz/corpus/decode
	cargo fuzz run --sanitizer none quantity -- -max_total_time=300
	cargo fuzz run --sanitizer none input -- -max_total_time=300
	cargo fuzz run --sanitizer none decode -- -max_total_time=300

bench-cluster: setup-test load
	"$(RELEASE)/load" cluster

# Ten minutes of mixed load on a server of its own.
soak: load
	"$(RELEASE)/load" soak

# The load generator, beside the server that it starts.
load: setup
	cargo build --release --locked --workspace --bins

setup:
	deploy/setup.sh

setup-test:
	deploy/setup.sh --test
