//! Runs the `sh` blocks of each walk-through as one script, in the shell of `make try`. It must print each line of
//! its `text` blocks.

use std::{fs, net::TcpListener};

use packsketch_e2e::{repository, trial_shell};

use crate::server::blocks;

fn free_port() -> String {
    TcpListener::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port().to_string()
}

fn follow(name: &str) {
    let page = fs::read_to_string(repository().join("docs/walkthroughs").join(name)).unwrap();
    let (folder, port) = (tempfile::tempdir().unwrap(), free_port());
    let script = blocks(&page, "sh").replace("50051", &port).replace("9090", &free_port());
    let output = trial_shell(folder.path(), &format!("trap 'kill $(jobs -p) 2>/dev/null || true' EXIT\n{script}"))
        .envs(["PACKSKETCH_LISTEN", "PACKSKETCH_SERVER"].map(|name| (name, format!("127.0.0.1:{port}"))))
        .output()
        .unwrap();
    let [printed, errors] = [&output.stdout, &output.stderr].map(|bytes| String::from_utf8_lossy(bytes));
    assert!(output.status.success(), "{printed}\n{errors}");
    let shown = blocks(&page, "text");
    assert!(!shown.is_empty());
    // Dots stand for what differs from run to run.
    for part in shown.lines().flat_map(|line| line.split("...")) {
        assert!(printed.contains(part), "{name} shows {part:?}, but printed:\n{printed}\n{errors}");
    }
}

#[test]
fn sizing_a_kubernetes_cluster() {
    follow("kubernetes.md");
}

#[test]
fn streaming_and_getting_an_alert() {
    follow("alert.md");
}

#[test]
fn splitting_jobs() {
    follow("jobs.md");
}

#[test]
fn operating_with_grpcurl() {
    follow("operating.md");
}
