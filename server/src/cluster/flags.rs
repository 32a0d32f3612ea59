//! The cluster's flags, and the connection to NATS that they describe.

use std::{
    fs,
    future::ready,
    path::{Path, PathBuf},
    sync::Arc,
    time::Duration,
};

use anyhow::{Context, ensure};
use async_nats::{Client, ConnectOptions, Event, ServerAddr};
use clap::{Args, value_parser};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio_rustls::rustls::pki_types::{CertificateDer, PrivateKeyDer, pem::PemObject};

use crate::config::count;

#[derive(Clone, Debug, Args)]
pub struct Flags {
    /// Act as one with the other servers on this NATS; separate several nodes with commas
    #[arg(long, env = "PACKSKETCH_NATS", hide_env_values = true, value_name = "URL", value_delimiter = ',')]
    pub(super) nats: Vec<String>,
    /// The name of the stream, which tells clusters on one NATS apart
    #[arg(long, env = "PACKSKETCH_NATS_STREAM", value_name = "NAME", default_value = "packsketch")]
    #[arg(requires = "nats", value_parser = stream_name)]
    pub(super) nats_stream: String,
    /// Copies of a stream that this server creates [default: 3 on a NATS cluster, otherwise 1]
    #[arg(long, env = "PACKSKETCH_NATS_REPLICAS", value_name = "N", requires = "nats")]
    #[arg(value_parser = value_parser!(u8).range(1..=5))]
    pub(super) nats_replicas: Option<u8>,
    /// Bytes of log after which a snapshot is taken
    #[arg(long, env = "PACKSKETCH_NATS_SNAPSHOT_BYTES", value_name = "N", default_value = "64Mi")]
    #[arg(requires = "nats", value_parser = count)]
    pub(super) nats_snapshot_bytes: usize,
    /// How long a call waits for the log before it gets UNAVAILABLE
    #[arg(long, env = "PACKSKETCH_NATS_TIMEOUT", value_name = "TIME", default_value = "5s")]
    #[arg(requires = "nats", value_parser = patience)]
    pub(super) nats_timeout: Duration,
    /// Log in to NATS with this .creds file
    #[arg(long, env = "PACKSKETCH_NATS_CREDENTIALS", value_name = "FILE", requires = "nats")]
    nats_credentials: Option<PathBuf>,
    /// Log in to NATS as this user
    #[arg(long, env = "PACKSKETCH_NATS_USER", value_name = "NAME", requires_all = ["nats", "nats_password_file"])]
    nats_user: Option<String>,
    /// Holds the user's password
    #[arg(long, env = "PACKSKETCH_NATS_PASSWORD_FILE", value_name = "FILE", requires = "nats_user")]
    nats_password_file: Option<PathBuf>,
    /// Require TLS to NATS, and trust these PEM authorities instead of the system's
    #[arg(long, env = "PACKSKETCH_NATS_TLS_CA", value_name = "FILE", requires = "nats")]
    nats_tls_ca: Option<PathBuf>,
    /// Show NATS this PEM client certificate
    #[arg(long, env = "PACKSKETCH_NATS_TLS_CERT", value_name = "FILE", requires_all = ["nats", "nats_tls_key"])]
    nats_tls_cert: Option<PathBuf>,
    /// The client certificate's PEM private key
    #[arg(long, env = "PACKSKETCH_NATS_TLS_KEY", value_name = "FILE", requires = "nats_tls_cert")]
    nats_tls_key: Option<PathBuf>,
    /// Create the cluster with the data directory's summaries, and exit
    #[arg(long, env = "PACKSKETCH_SEED_CLUSTER", requires = "nats")]
    pub(super) seed_cluster: bool,
    /// Turn the data directory of a cluster's server into a single server's, and exit
    #[arg(long, env = "PACKSKETCH_LEAVE_CLUSTER", conflicts_with = "nats")]
    pub(super) leave_cluster: bool,
}

impl Flags {
    /// Fails on unusable flags or files. A server then connects in the background, for as long as it takes.
    pub(super) async fn connect(&self, connected: Arc<Notify>) -> anyhow::Result<Client> {
        let addresses = self.nats.iter().map(|url| address(url)).collect::<anyhow::Result<Vec<_>>>()?;
        let reported = Mutex::new(Vec::new());
        let mut options = ConnectOptions::new()
            .name("packsketchd")
            .connection_timeout(self.nats_timeout)
            .request_timeout(Some(self.nats_timeout))
            // A node that hangs is left after a few pings.
            .ping_interval(self.nats_timeout / 2)
            .reconnect_delay_callback(|attempts| Duration::from_millis(100) * attempts.saturating_sub(1).min(10) as u32)
            .reconnect_to_server_callback(move |nodes, _| {
                // Only here does the client tell why an attempt failed. It still picks the next node itself.
                let mut causes: Vec<_> = nodes.into_iter().filter_map(|node| node.last_error).collect();
                causes.sort();
                causes.dedup();
                if !causes.is_empty() && *reported.lock() != causes {
                    tracing::warn!(cause = causes.join("; "), "cannot connect to NATS; trying again");
                }
                *reported.lock() = causes;
                ready(None)
            })
            .event_callback(move |event| {
                match event {
                    Event::Connected => {
                        tracing::info!("connected to NATS");
                        connected.notify_waiters();
                    }
                    Event::ClientError(_) => {}
                    event => tracing::warn!(%event, "trouble with NATS"),
                }
                ready(())
            });
        if let Some(path) = &self.nats_credentials {
            options = options.credentials_file(path).await.with_context(|| unusable("--nats-credentials", path))?;
        }
        if let (Some(user), Some(path)) = (&self.nats_user, &self.nats_password_file) {
            let text = fs::read_to_string(path).with_context(|| unusable("--nats-password-file", path))?;
            let password = text.trim_start_matches('\u{feff}').trim_end_matches(['\r', '\n']);
            options = options.user_and_password(user.clone(), password.into());
        }
        if let Some(path) = &self.nats_tls_ca {
            CertificateDer::from_pem_file(path).with_context(|| unusable("--nats-tls-ca", path))?;
            options = options.require_tls(true).add_root_certificates(path.clone());
        }
        if let (Some(certificate), Some(key)) = (&self.nats_tls_cert, &self.nats_tls_key) {
            CertificateDer::from_pem_file(certificate).with_context(|| unusable("--nats-tls-cert", certificate))?;
            PrivateKeyDer::from_pem_file(key).with_context(|| unusable("--nats-tls-key", key))?;
            options = options.require_tls(true).add_client_certificate(certificate.clone(), key.clone());
        }
        if !self.seed_cluster {
            options = options.retry_on_initial_connect();
        }
        options.connect(addresses).await.context("cannot connect to NATS")
    }
}

fn unusable(flag: &str, path: &Path) -> String {
    format!("cannot use {flag} {}", path.display())
}

/// Its errors do not quote a URL that may hold a password.
fn address(url: &str) -> anyhow::Result<ServerAddr> {
    ensure!(!url.contains('@'), "--nats takes no credentials; give --nats-user and --nats-password-file");
    let address =
        url.trim().parse().ok().filter(|address: &ServerAddr| !address.is_websocket() && !address.host().is_empty());
    address.with_context(|| format!("--nats {url:?} is not like nats://HOST:PORT or tls://HOST:PORT"))
}

fn stream_name(text: &str) -> Result<String, &'static str> {
    let plain = text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-".contains(&byte));
    if plain && (1..=64).contains(&text.len()) {
        Ok(text.into())
    } else {
        Err("use 1 to 64 ASCII letters, digits, _ and -")
    }
}

fn patience(text: &str) -> Result<Duration, &'static str> {
    let allowed = Duration::from_secs(1)..=Duration::from_secs(600);
    humantime::parse_duration(text).ok().filter(|time| allowed.contains(time)).ok_or("give a time from 1s to 10m")
}
