//! Moving data from a single server into a cluster, from one cluster to the next, and back.

use std::{path::Path, process::Command};

use packsketch_e2e::{Nats, Server, binary, eventually, model::Workload, requests::bins};
use serde_json::json;

use super::{member, restart};
use crate::server::{copy_folder, items};

/// Runs packsketchd on a stopped server's data directory, and returns its log if it fails.
fn run(server: &Server, flags: &[&str]) -> Result<(), String> {
    let mut command = Command::new(binary("packsketchd"));
    let output = command.env_clear().arg("--data-dir").arg(server.data_dir()).args(flags).output().unwrap();
    if output.status.success() { Ok(()) } else { Err(String::from_utf8_lossy(&output.stderr).into()) }
}

#[tokio::test(flavor = "multi_thread", worker_threads = 2)]
async fn a_single_server_seeds_a_cluster_and_a_backup_leaves_it() {
    let nats = Nats::start(1, "");
    let seed = ["--nats", &nats.urls(), "--nats-timeout", "50s", "--seed-cluster"];
    let mut single = Server::stopped(&[]);
    assert!(run(&single, &seed).unwrap_err().contains("holds nothing"));
    assert!(run(&single, &["--leave-cluster"]).unwrap_err().contains("no cluster"));
    single.restart();
    let workload = Workload::start(&[single.url()], 4, 3);
    eventually("the writers are at work", || workload.acknowledged() > 200);
    let history = workload.finish().await;
    let exports = history.check(&mut single.client()).await;
    let listed = single.call("ListSummaries", json!({}));
    assert!(run(&single, &seed).unwrap_err().contains("another packsketchd"));

    single.flags = vec!["--nats".into(), nats.urls()];
    assert!(single.try_restart().unwrap_err().contains("--seed-cluster"));
    run(&single, &seed).unwrap();
    assert!(run(&single, &seed).unwrap_err().contains("exists"));
    let server = member(&nats, &[]);
    assert_eq!(history.check(&mut server.client()).await, exports);
    assert_eq!(server.call("ListSummaries", json!({})), listed);
    single.flags.clear();
    single.restart();
    let producer = json!({"name": "shared-0", "producer": "writer-0"});
    assert_eq!(server.call("GetProducer", producer.clone()), single.call("GetProducer", producer));

    let mut restored = Server::stopped(&[]);
    copy_folder(Path::new(server.call("Backup", json!({}))["path"].as_str().unwrap()), &restored.data_dir());
    assert!(restored.try_restart().unwrap_err().contains("--leave-cluster"));
    run(&restored, &["--leave-cluster"]).unwrap();
    restored.restart();
    assert_eq!(history.check(&mut restored.client()).await, exports);
    restored.flags = vec!["--nats".into(), nats.urls()];
    assert!(restored.try_restart().unwrap_err().contains("--seed-cluster"));
}

#[test]
fn a_server_of_a_lost_cluster_seeds_the_next() {
    let nats = Nats::start(1, "");
    let mut old = member(&nats, &[]);
    old.create("a", bins(10.0));
    old.call("Add", json!({"name": "a", "values": [1, 2]}));
    old.kill();
    run(&old, &["--nats", &nats.urls(), "--nats-timeout", "50s", "--nats-stream", "next", "--seed-cluster"]).unwrap();
    let new = member(&nats, &["--nats-stream", "next"]);
    new.call("Add", json!({"name": "a", "values": [3]}));
    restart(&mut old);
    assert_eq!((items(&new, "a"), items(&old, "a")), (3, 2));
}
