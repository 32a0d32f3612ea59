//! Puts load on a `packsketchd` that it starts itself, on loopback and for a bounded time.

// A measurement that meets an error has failed, and says so by panicking.
#![allow(clippy::expect_used, clippy::panic, clippy::unwrap_used)]

mod bench;
mod cluster;
mod sink;
mod soak;

use std::{process::ExitCode, time::Duration};

use clap::Parser;

/// Measures the packsketchd of the same build. Run `cargo build --release --workspace` first.
#[derive(Parser)]
enum Mode {
    /// Prints the server's rates and latencies as ratios to a peer in the same run
    Bench {
        /// Only the rows whose name contains this
        #[arg(default_value = "")]
        filter: String,
    },
    /// Prints a cluster's log bytes and CPU time per item, beside a single server's; needs nats-server on PATH
    Cluster,
    /// Runs mixed load, and fails unless memory and disk level off and every item is counted once
    Soak {
        /// How long
        #[arg(long, default_value = "10m", value_parser = humantime::parse_duration)]
        duration: Duration,
    },
    /// The benchmark's peer: a server that decodes batches and drops them
    #[command(hide = true)]
    Sink,
}

/// The same as the server's, so that the peer is not at a disadvantage.
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

#[tokio::main]
async fn main() -> ExitCode {
    match Mode::parse() {
        Mode::Bench { filter } => bench::run(&filter).await,
        Mode::Cluster => cluster::run().await,
        Mode::Soak { duration } => return soak::run(duration).await,
        Mode::Sink => sink::serve().await,
    }
    ExitCode::SUCCESS
}

/// The value that `share` of the samples do not exceed.
fn quantile(mut samples: Vec<f64>, share: f64) -> f64 {
    samples.sort_by(f64::total_cmp);
    samples.get((samples.len() as f64 * share) as usize).or(samples.last()).copied().unwrap_or(f64::NAN)
}

fn mebibytes(bytes: u64) -> f64 {
    bytes as f64 / f64::from(1 << 20)
}
