//! `Ingest` and `WatchEstimate`: order, refusals, back-pressure and the stop on SIGTERM.

use std::time::Duration;

use packsketch_e2e::{
    PATIENCE, Server, number,
    requests::{self, bins},
};
use packsketch_proto::{Reason, convert::duration_to_wire, v1};
use serde_json::json;
use tokio::sync::mpsc;
use tokio_stream::wrappers::ReceiverStream;

use super::items;

fn watch(name: &str, interval: Duration) -> v1::WatchEstimateRequest {
    v1::WatchEstimateRequest { name: name.into(), min_interval: Some(duration_to_wire(interval)), ..Default::default() }
}

#[test]
fn ingest_acknowledges_in_order_and_applies_nothing_after_a_refusal() {
    let server = Server::start();
    // The first is refused when it is applied, the second when it is read.
    for (name, bad) in [("a", json!({"name": "a", "values": [-1]})), ("b", json!({"name": "b", "sequence": 1}))] {
        server.create(name, bins(10.0));
        let good = |sequence: u64| json!({"name": name, "values": [1], "producer": "p", "sequence": sequence});
        let later = vec![json!({"name": name, "values": [1]}); 50];
        let reply = server.send("Ingest", &(1..=200).map(good).chain([bad]).chain(later).collect::<Vec<_>>());
        assert!(reply.error.unwrap().contains("InvalidArgument"));
        assert!(reply.messages.iter().map(|ack| number(&ack["sequence"])).eq(1..=200));
        assert_eq!(items(&server, name), 200);
    }
}

#[tokio::test(flavor = "multi_thread")]
async fn a_producer_that_reads_no_acknowledgements_is_held_back() {
    const OFFERED: u64 = 3_000_000;
    let server = Server::start();
    server.create("a", bins(10.0));
    let endpoint = tonic::transport::Endpoint::from_shared(server.url()).unwrap().initial_stream_window_size(1 << 14);
    let mut client = packsketch_e2e::Client::new(endpoint.connect_lazy());
    let (sender, batches) = mpsc::channel(64);
    let mut acknowledgements = client.ingest(ReceiverStream::new(batches)).await.unwrap().into_inner();
    let mut sent = 0;
    while sender.send_timeout(requests::add("a", vec![1.0; 10]), Duration::from_secs(1)).await.is_ok() {
        sent += 1;
        assert!(sent < OFFERED, "the server kept reading");
    }
    assert!(items(&server, "a") < sent * 10);
    drop(sender);
    for _ in 0..sent {
        acknowledgements.message().await.unwrap().unwrap();
    }
    assert_eq!(items(&server, "a"), sent * 10);
}

#[tokio::test]
async fn a_watch_follows_changes_at_a_bounded_rate_and_ends_with_its_summary() {
    const INTERVAL: Duration = Duration::from_millis(200);
    let server = Server::start();
    server.create("a", bins(10.0));
    let mut client = server.client();
    let start = std::time::Instant::now();
    let mut answers = client.watch_estimate(watch("a", INTERVAL)).await.unwrap().into_inner();
    let mut seen = vec![answers.message().await.unwrap().unwrap().items()];
    for _ in 0..200 {
        client.add(requests::add("a", vec![6.0])).await.unwrap();
    }
    while seen.last() != Some(&200) {
        seen.push(answers.message().await.unwrap().unwrap().items());
    }
    assert!(seen[0] == 0 && seen.is_sorted_by(|a, b| a < b), "{seen:?}");
    assert!(INTERVAL * (seen.len() as u32 - 1) <= start.elapsed());
    server.call("DeleteSummary", json!({"name": "a"}));
    server.create("a", bins(10.0));
    assert_eq!(Reason::of(&answers.message().await.unwrap_err()), Some(Reason::SummaryNotFound));
    server.refuses("WatchEstimate", json!({"name": "nowhere"}), Reason::SummaryNotFound);
}

#[tokio::test(flavor = "multi_thread")]
async fn sigterm_ends_open_streams_and_exits_0() {
    let mut server = Server::with_flags(&["--drain-timeout", "1h"]);
    server.create("a", bins(10.0));
    let mut client = server.client();
    let (sender, batches) = mpsc::channel(1);
    let mut acknowledgements = client.ingest(ReceiverStream::new(batches)).await.unwrap().into_inner();
    sender.send(requests::add("a", vec![1.0])).await.unwrap();
    acknowledgements.message().await.unwrap();
    let mut answers = client.watch_estimate(watch("a", PATIENCE * 10)).await.unwrap().into_inner();
    answers.message().await.unwrap();

    assert_eq!(server.terminate().code(), Some(0));
    assert_eq!(Reason::of(&acknowledgements.message().await.unwrap_err()), Some(Reason::NotServing));
    assert_eq!(Reason::of(&answers.message().await.unwrap_err()), Some(Reason::NotServing));
    server.restart();
    assert_eq!(items(&server, "a"), 1);
}

#[tokio::test]
async fn sigterm_does_not_wait_for_a_client_that_has_stalled() {
    let mut server = Server::with_flags(&["--drain-timeout", "200ms"]);
    server.create("a", bins(10.0));
    let _answers = server.client().watch_estimate(watch("a", PATIENCE)).await.unwrap();
    // This runtime has one thread, so the client is frozen while the test waits.
    assert_eq!(server.terminate().code(), Some(0));
    assert!(server.log().contains("--drain-timeout"));
}
