//! Starts the real binaries for tests and benchmarks. Everything listens on loopback and stops when dropped.
//!
//! The binaries are those of the same build, so build the whole workspace first: `cargo build --workspace`.

// A harness reports a failure by panicking.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod grpcurl;
pub mod model;
mod nats;
mod pki;
mod relay;
pub mod requests;
mod server;

use std::{
    env,
    path::{Path, PathBuf},
    process::Command,
    thread,
    time::{Duration, Instant},
};

pub use grpcurl::{Grpcurl, Reply, number};
pub use nats::Nats;
pub use pki::Pki;
pub use relay::Relay;
pub use server::{Client, Server, connect};

/// How long anything may take before a test gives up. Generous, because it only ever ends a failing test.
pub const PATIENCE: Duration = Duration::from_secs(60);

/// The path of one of the workspace's binaries, in `PACKSKETCH_BIN` or else beside the running test.
pub fn binary(name: &str) -> PathBuf {
    let path = match env::var_os("PACKSKETCH_BIN") {
        Some(folder) => PathBuf::from(folder).join(name),
        None => {
            let program = env::current_exe().unwrap();
            program.ancestors().skip(1).find(|folder| !folder.ends_with("deps")).unwrap().join(name)
        }
    };
    assert!(path.exists(), "{} is missing: run `cargo build --workspace` first", path.display());
    path
}

/// Runs a script below `folder`, in the shell of `make try`. That has this build's programs and Python package.
pub fn trial_shell(folder: &Path, script: &str) -> Command {
    let mut shell = isolated(repository().join("deploy/try.sh"));
    shell.arg(binary("libpacksketch_native.so").parent().unwrap()).args(["-euo", "pipefail", "-c", script]);
    shell.env("TMPDIR", folder);
    shell
}

/// The `packsketch` command with these arguments.
pub fn command(args: &[&str]) -> Command {
    let mut command = isolated(binary("packsketch"));
    command.args(args);
    command
}

/// A program that sees none of the developer's own `PACKSKETCH_*` settings.
fn isolated(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new(program);
    for (name, _) in env::vars_os().filter(|(name, _)| name.to_string_lossy().starts_with("PACKSKETCH_")) {
        command.env_remove(name);
    }
    command
}

/// A file of the public data. Mark the test `#[cfg_attr(not(public_data), ignore = "set PACKSKETCH_DATA")]`.
pub fn data(path: &str) -> PathBuf {
    repository().join(env::var_os("PACKSKETCH_DATA").expect("PACKSKETCH_DATA names the public data")).join(path)
}

/// The root of the repository.
pub fn repository() -> PathBuf {
    PathBuf::from(env!("CARGO_MANIFEST_DIR")).parent().unwrap().to_owned()
}

/// Waits until `holds` does, and panics after [`PATIENCE`].
pub fn eventually(what: &str, mut holds: impl FnMut() -> bool) {
    let start = Instant::now();
    while !holds() {
        assert!(start.elapsed() < PATIENCE, "gave up waiting until {what}");
        thread::sleep(Duration::from_millis(20));
    }
}
