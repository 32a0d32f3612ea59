//! The flags. Each also comes from a `PACKSKETCH_*` variable.

use std::{net::SocketAddr, num::NonZeroUsize, path::PathBuf, thread, time::Duration};

use anyhow::ensure;
use clap::{Args, Parser, ValueEnum};
use packsketch::quantity;
use tracing_subscriber::EnvFilter;

/// Keeps summaries of item streams, and answers how many bins they need or how long they take.
#[derive(Debug, Parser)]
#[command(version)]
pub struct Config {
    /// Where summaries are stored; created if missing
    #[arg(long, env = "PACKSKETCH_DATA_DIR", value_name = "DIR")]
    pub data_dir: PathBuf,
    /// The address to serve; port 0 picks a free one
    #[arg(long, env = "PACKSKETCH_LISTEN", value_name = "IP:PORT", default_value = "127.0.0.1:50051")]
    pub listen: SocketAddr,
    /// Where the Backup call writes [default: backups in the data directory]
    #[arg(long, env = "PACKSKETCH_BACKUP_DIR", value_name = "DIR")]
    pub backup_dir: Option<PathBuf>,
    /// Start from the intact part of a damaged log, giving up the writes after it
    #[arg(long, env = "PACKSKETCH_DISCARD_DAMAGED_LOG")]
    pub discard_damaged_log: bool,
    /// How long open calls may take to end after SIGTERM
    #[arg(long, env = "PACKSKETCH_DRAIN_TIMEOUT", value_name = "TIME", default_value = "10s", value_parser = time)]
    pub drain_timeout: Duration,
    /// A level such as `debug`, or a filter such as `warn,packsketchd=debug`
    #[arg(long, env = "PACKSKETCH_LOG_LEVEL", value_name = "FILTER", default_value = "info", value_parser = filter)]
    pub log_level: String,
    /// How to log to standard error [default: text on a terminal, otherwise json]
    #[arg(long, env = "PACKSKETCH_LOG_FORMAT", value_name = "FORMAT")]
    pub log_format: Option<LogFormat>,
    #[command(flatten, next_help_heading = "Access")]
    pub access: AccessConfig,
    #[command(flatten, next_help_heading = "Limits")]
    pub limits: Limits,
    #[command(flatten, next_help_heading = "Browsers")]
    pub http: crate::http::HttpConfig,
    #[command(flatten, next_help_heading = "Metrics")]
    pub metrics: crate::metrics::MetricsConfig,
    #[command(flatten, next_help_heading = "Cluster")]
    pub cluster: crate::cluster::Flags,
}

#[derive(Clone, Copy, Debug, ValueEnum)]
pub enum LogFormat {
    Text,
    Json,
}

#[derive(Debug, Args)]
pub struct AccessConfig {
    /// Serve TLS with this PEM certificate chain; reloaded when it changes
    #[arg(long, env = "PACKSKETCH_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    pub tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, env = "PACKSKETCH_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    pub tls_key: Option<PathBuf>,
    /// Require a client certificate signed by one of these PEM authorities
    #[arg(long, env = "PACKSKETCH_TLS_CLIENT_CA", value_name = "FILE", requires = "tls_cert")]
    pub tls_client_ca: Option<PathBuf>,
    /// Require a bearer token from this file, whose lines are `TOKEN read,write,admin [PREFIX]`; reloaded when it changes
    #[arg(long, env = "PACKSKETCH_TOKENS", value_name = "FILE")]
    pub tokens: Option<PathBuf>,
    /// Listen beyond loopback with neither tokens nor client certificates
    #[arg(long, env = "PACKSKETCH_INSECURE")]
    pub insecure: bool,
}

#[derive(Clone, Debug, Args)]
pub struct Limits {
    /// The largest request
    #[arg(long, env = "PACKSKETCH_MAX_MESSAGE_BYTES", value_name = "N", default_value = "16Mi", value_parser = count)]
    pub max_message_bytes: usize,
    /// Rows in one batch
    #[arg(long, env = "PACKSKETCH_MAX_ROWS", value_name = "N", default_value = "1Mi", value_parser = count)]
    pub max_rows: usize,
    /// Dimensions of one summary; never more than 64
    #[arg(long, env = "PACKSKETCH_MAX_DIMENSIONS", value_name = "N", default_value = "64", value_parser = count)]
    pub max_dimensions: usize,
    /// Bytes in the name of a new summary, dimension, bin type or backup
    #[arg(long, env = "PACKSKETCH_MAX_NAME_LENGTH", value_name = "N", default_value = "253", value_parser = count)]
    pub max_name_length: usize,
    /// The smallest epsilon of a new summary; never less than 0.0001
    #[arg(long, env = "PACKSKETCH_MIN_EPSILON", value_name = "E", default_value = "0.0001", value_parser = quantity::parse)]
    pub min_epsilon: f64,
    /// Machines in a spec or a what-if
    #[arg(long, env = "PACKSKETCH_MAX_MACHINES", value_name = "N", default_value = "10M", value_parser = count)]
    pub max_machines: usize,
    /// The largest max_bytes of a new summary
    #[arg(long, env = "PACKSKETCH_MAX_SUMMARY_BYTES", value_name = "N", default_value = "8Mi", value_parser = count)]
    pub max_summary_bytes: usize,
    /// Summaries held
    #[arg(long, env = "PACKSKETCH_MAX_SUMMARIES", value_name = "N", default_value = "1M", value_parser = count)]
    pub max_summaries: usize,
    /// Bytes of memory for all summaries and their producers; past it, only removals and deletions are accepted
    #[arg(long, env = "PACKSKETCH_MAX_MEMORY", value_name = "N", default_value = "4Gi", value_parser = count)]
    pub max_memory: usize,
    /// Buckets held by one summary with a window
    #[arg(long, env = "PACKSKETCH_MAX_BUCKETS", value_name = "N", default_value = "10k", value_parser = count)]
    pub max_buckets: usize,
    /// Producers remembered by one summary
    #[arg(long, env = "PACKSKETCH_MAX_PRODUCERS", value_name = "N", default_value = "100k", value_parser = count)]
    pub max_producers: usize,
    /// How long a producer is remembered after its last write, at least
    #[arg(long, env = "PACKSKETCH_PRODUCER_RETENTION", value_name = "TIME", default_value = "7d", value_parser = time)]
    pub producer_retention: Duration,
    /// Summaries in one merge or union
    #[arg(long, env = "PACKSKETCH_MAX_SOURCES", value_name = "N", default_value = "1k", value_parser = count)]
    pub max_sources: usize,
    /// Bin types in one request
    #[arg(long, env = "PACKSKETCH_MAX_BIN_TYPES", value_name = "N", default_value = "5k", value_parser = count)]
    pub max_bin_types: usize,
    /// Calls waiting for their reply
    #[arg(long, env = "PACKSKETCH_MAX_CALLS", value_name = "N", default_value = "4096", value_parser = count)]
    pub max_calls: usize,
    /// Open Ingest and WatchEstimate streams
    #[arg(long, env = "PACKSKETCH_MAX_STREAMS", value_name = "N", default_value = "1024", value_parser = count)]
    pub max_streams: usize,
    /// Solves that run at once [default: the number of cores]
    #[arg(long, env = "PACKSKETCH_SOLVER_THREADS", value_name = "N", value_parser = count)]
    solver_threads: Option<usize>,
    /// Solves waiting for a thread
    #[arg(long, env = "PACKSKETCH_MAX_QUEUED_SOLVES", value_name = "N", default_value = "256", value_parser = count)]
    pub max_queued_solves: usize,
    /// The longest time_limit of a request
    #[arg(long, env = "PACKSKETCH_MAX_SOLVE_TIME", value_name = "TIME", default_value = "60s", value_parser = time)]
    pub max_solve_time: Duration,
}

impl Limits {
    pub fn solver_threads(&self) -> usize {
        self.solver_threads.unwrap_or_else(|| thread::available_parallelism().map_or(1, NonZeroUsize::get))
    }
}

impl Config {
    /// Refuses to expose an open server by accident.
    pub fn check_exposure(&self) -> anyhow::Result<()> {
        let AccessConfig { tls_cert, tls_client_ca, tokens, insecure, .. } = &self.access;
        if self.listen.ip().to_canonical().is_loopback() {
            return Ok(());
        }
        ensure!(
            tokens.is_some() || tls_client_ca.is_some() || *insecure,
            "anyone who can reach {} could read and delete every summary: give --tokens or --tls-client-ca, or accept \
             that with --insecure",
            self.listen
        );
        if tokens.is_some() && tls_cert.is_none() {
            tracing::warn!("tokens cross the network unencrypted: give --tls-cert, unless a proxy adds TLS");
        }
        Ok(())
    }
}

pub fn count(text: &str) -> Result<usize, String> {
    match quantity::parse(text) {
        Ok(value) if value >= 1.0 && value.fract() == 0.0 => Ok(value as usize),
        _ => Err("give a whole number of at least 1, such as 500, 10k or 16Mi".into()),
    }
}

pub fn time(text: &str) -> Result<Duration, humantime::DurationError> {
    humantime::parse_duration(text)
}

fn filter(text: &str) -> Result<String, String> {
    EnvFilter::try_new(text).map(|_| text.to_owned()).map_err(|error| error.to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    fn allowed(flags: &str) -> bool {
        Config::parse_from(format!("packsketchd --data-dir d {flags}").split_whitespace()).check_exposure().is_ok()
    }

    #[test]
    fn only_loopback_may_be_open_unasked() {
        assert!(allowed("") && allowed("--listen [::1]:1"));
        for listen in ["--listen 0.0.0.0:1", "--listen [::]:1"] {
            assert!(!allowed(listen));
            assert!(!allowed(&format!("{listen} --tls-cert c --tls-key k")));
            for guard in ["--insecure", "--tokens t", "--tls-cert c --tls-key k --tls-client-ca a"] {
                assert!(allowed(&format!("{listen} {guard}")));
            }
        }
    }
}
