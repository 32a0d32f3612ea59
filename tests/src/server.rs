//! A real `packsketchd` process on loopback, with a temporary data directory.

use std::{
    fs::{self, File},
    io::{BufRead, BufReader},
    net::Ipv4Addr,
    path::{Path, PathBuf},
    process::{Child, ExitStatus, Stdio},
    time::Instant,
};

use packsketch_proto::{Reason, v1::summary_service_client::SummaryServiceClient};
use rustix::process::{Pid, Signal, kill_process};
use serde_json::{Value, json};
use tempfile::TempDir;
use tonic::transport::{Channel, Endpoint};

use crate::{Grpcurl, PATIENCE, Reply, binary, eventually, isolated};

/// The generated client.
pub type Client = SummaryServiceClient<Channel>;

/// A client that connects on first use, and again after a restart. Needs a tokio runtime.
pub fn connect(url: &str) -> Client {
    let channel = Endpoint::from_shared(url.to_owned()).unwrap().connect_lazy();
    Client::new(channel).max_decoding_message_size(usize::MAX)
}

/// Killed when dropped. Keeps its port and its data over restarts.
pub struct Server {
    /// Flags for the next start, besides `--data-dir` and `--listen`.
    pub flags: Vec<String>,
    /// A program and its arguments that the next start runs the server through. It must `exec` the server.
    pub wrapper: Vec<String>,
    folder: TempDir,
    address: String,
    process: Option<Child>,
}

impl Server {
    /// Starts a server with the default settings.
    pub fn start() -> Server {
        Server::with_flags(&[])
    }

    /// Starts a server with these flags.
    pub fn with_flags(flags: &[&str]) -> Server {
        let mut server = Server::stopped(flags);
        server.restart();
        server
    }

    /// A server that [`Server::restart`] will start.
    pub fn stopped(flags: &[&str]) -> Server {
        Server {
            flags: flags.iter().map(|&flag| flag.to_owned()).collect(),
            wrapper: Vec::new(),
            folder: TempDir::new().unwrap(),
            address: format!("{}:0", Ipv4Addr::LOCALHOST),
            process: None,
        }
    }

    /// Kills the server if it runs, starts it, and waits until it listens.
    #[track_caller]
    pub fn restart(&mut self) {
        if let Err(log) = self.try_restart() {
            panic!("the server did not start: {log}");
        }
    }

    /// As [`Server::restart`], but returns what a server that refuses to start has logged.
    pub fn try_restart(&mut self) -> Result<(), String> {
        self.kill();
        let start = Instant::now();
        loop {
            let logged = self.log().len();
            let Err(status) = self.spawn() else { return Ok(()) };
            let log = self.log().split_off(logged);
            // Another test's connection may hold the port for a moment.
            if !log.contains("Address already in use") || start.elapsed() > PATIENCE {
                assert!(status.code().is_some_and(|code| code != 0), "the server ended with {status}: {log}");
                return Err(log);
            }
        }
    }

    fn spawn(&mut self) -> Result<(), ExitStatus> {
        let log = File::options().create(true).append(true).open(self.folder.path().join("log")).unwrap();
        let mut words = self.wrapper.iter().map(PathBuf::from).chain([binary("packsketchd")]);
        let mut child = isolated(words.next().unwrap())
            .args(words)
            .arg("--data-dir")
            .arg(self.data_dir())
            .args(["--listen", &self.address])
            .args(&self.flags)
            .stdin(Stdio::null())
            .stdout(Stdio::piped())
            .stderr(log)
            .spawn()
            .unwrap();
        let mut line = String::new();
        BufReader::new(child.stdout.take().unwrap()).read_line(&mut line).unwrap();
        let Some(address) = line.trim().strip_prefix("listening on ") else { return Err(child.wait().unwrap()) };
        self.address = address.to_owned();
        self.process = Some(child);
        Ok(())
    }

    /// Sends SIGKILL, if the server runs, and waits for its end.
    pub fn kill(&mut self) {
        if let Some(mut process) = self.process.take() {
            process.kill().ok();
            process.wait().ok();
        }
    }

    /// Sends SIGTERM and waits for the exit.
    pub fn terminate(&mut self) -> ExitStatus {
        self.signal(Signal::TERM);
        let process = self.process.as_mut().unwrap();
        eventually("the server exits", || process.try_wait().unwrap().is_some());
        self.process.take().unwrap().wait().unwrap()
    }

    /// Sends any signal.
    pub fn signal(&self, signal: Signal) {
        kill_process(Pid::from_child(self.process.as_ref().expect("the server runs")), signal).unwrap();
    }

    /// The process id.
    pub fn pid(&self) -> u32 {
        self.process.as_ref().expect("the server runs").id()
    }

    /// A size in `/proc/PID/status`, such as `VmRSS` or `VmHWM`, in bytes.
    pub fn memory(&self, field: &str) -> u64 {
        let status = fs::read_to_string(format!("/proc/{}/status", self.pid())).unwrap();
        let line = status.lines().find(|line| line.starts_with(field)).unwrap();
        line.split_whitespace().nth(1).unwrap().parse::<u64>().unwrap() * 1024
    }

    /// `127.0.0.1:PORT`.
    pub fn address(&self) -> &str {
        &self.address
    }

    /// `http://127.0.0.1:PORT`.
    pub fn url(&self) -> String {
        format!("http://{}", self.address)
    }

    /// A folder for the test's own files.
    pub fn folder(&self) -> &Path {
        self.folder.path()
    }

    /// The server's `--data-dir`.
    pub fn data_dir(&self) -> PathBuf {
        self.folder.path().join("data")
    }

    /// All that the server has logged, over all its starts.
    pub fn log(&self) -> String {
        fs::read_to_string(self.folder.path().join("log")).unwrap_or_default()
    }

    /// The generated client, without TLS or a token.
    pub fn client(&self) -> Client {
        connect(&self.url())
    }

    /// grpcurl, without TLS or a token.
    pub fn grpcurl(&self) -> Grpcurl {
        Grpcurl::new(&self.address, &["-plaintext"])
    }

    /// See [`Grpcurl::send`].
    pub fn send(&self, rpc: &str, requests: &[Value]) -> Reply {
        self.grpcurl().send(rpc, requests)
    }

    /// See [`Grpcurl::call`].
    #[track_caller]
    pub fn call(&self, rpc: &str, request: Value) -> Value {
        self.grpcurl().call(rpc, request)
    }

    /// See [`Grpcurl::refuses`].
    #[track_caller]
    pub fn refuses(&self, rpc: &str, request: Value, reason: Reason) -> String {
        self.grpcurl().refuses(rpc, request, reason)
    }

    /// Creates a summary.
    #[track_caller]
    pub fn create(&self, name: &str, spec: Value) -> Value {
        self.call("CreateSummary", json!({"name": name, "spec": spec}))
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        self.kill();
    }
}
