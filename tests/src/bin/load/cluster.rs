//! What an item costs a cluster: log bytes, and CPU time on the server that receives it, on those that only apply it,
//! and in NATS. All processes share this machine, so CPU time is what carries over to separate ones, and rates do not.

use std::{
    fs,
    time::{Duration, Instant},
};

use futures_util::future::join_all;
use packsketch_e2e::{
    Client, Nats, PATIENCE, Server,
    requests::{self, bins},
};
use packsketch_proto::{convert, v1};
use serde_json::{Value, json};

use crate::quantile;

const CALLERS: usize = 4;
const ROUNDS: usize = 3;
const ROUND_TIME: Duration = Duration::from_secs(2);
/// The servers of the projection.
const MACHINES: f64 = 10.0;

struct Workload {
    name: &'static str,
    spec: Value,
    rows: usize,
    streamed: bool,
    /// Turns a number from 0 to 1 into a row.
    row: fn(f64) -> Vec<f64>,
}

fn workloads() -> Vec<Workload> {
    let nodes = json!({"problem": "VECTOR_BIN_PACKING", "dimensions":
        [{"name": "cpu", "capacity": 96}, {"name": "memory", "capacity": 384}, {"name": "gpu", "capacity": 8}]});
    let shape = |x: f64| vec![(x * 10.0).ceil(), (x * 100.0).ceil(), (x * 3.0).floor()];
    let distinct = |name, rows, streamed| Workload { name, spec: bins(1.0), rows, streamed, row: |x| vec![x] };
    vec![
        Workload { name: "100 shapes of 3 dimensions, streamed", spec: nodes, rows: 8192, streamed: true, row: shape },
        distinct("Distinct sizes, streamed", 8192, true),
        distinct("Distinct sizes, `Add` of 1,000,000", 1_000_000, false),
        distinct("Distinct sizes, `Add` of 1,000", 1000, false),
    ]
}

pub async fn run() {
    let nats = Nats::start(3, "jetstream { sync_interval: always }");
    // No trimming, so that the stream's size is all that was written.
    let flags = ["--nats", &nats.urls(), "--nats-snapshot-bytes", "1Ti", "--nats-timeout", "30s", "--metrics-cpu", "0"];
    let (servers, single) = ([(); 3].map(|()| Server::with_flags(&flags)), Server::with_flags(&["--metrics-cpu", "0"]));
    let logged = async || {
        for server in &servers {
            catch_up(server.client()).await;
        }
        nats.stream("packsketch").await.cached_info().state.bytes as f64
    };
    println!(
        "| Work | Log bytes | Single | Receiving | Applying | Busiest NATS node | Ten servers, projected |\n|---|---|---|---|---|---|---|"
    );
    for (index, workload) in workloads().iter().enumerate() {
        let name = format!("bench-{index}");
        let batch = |seed| {
            let values: Vec<f64> = requests::sizes(seed, workload.rows).into_iter().flat_map(workload.row).collect();
            v1::AddRequest { values_le: convert::values_to_le(&values), ..requests::add(&name, Vec::new()) }
        };
        let batches: Vec<_> = (0..(2_000_000 / workload.rows) as u64).map(batch).collect();
        logged().await;
        for server in [&servers[0], &single] {
            server.create(&name, workload.spec.clone());
            // Every round meets a summary at its full size.
            send(server, "warm-up", &batches, workload).await;
        }
        let mut rounds = Vec::new();
        for round in 0..ROUNDS {
            let (producer, before) = (format!("round-{round}"), cpu(&[single.pid()]));
            let items = send(&single, &producer, &batches, workload).await;
            let alone = (cpu(&[single.pid()]) - before) / items;
            let meters = async || {
                let [receiving, applying @ ..] = servers.each_ref().map(Server::pid);
                let mut meters = vec![logged().await, cpu(&[receiving]), cpu(&applying) / 2.0];
                meters.extend(nats.pids().iter().map(|&node| cpu(&[node])));
                meters
            };
            let before = meters().await;
            let items = send(&servers[0], &producer, &batches, workload).await;
            let after = meters().await;
            let [bytes, receiving, applying, a, b, c] = std::array::from_fn(|at| (after[at] - before[at]) / items);
            let in_nats = a.max(b).max(c);
            rounds.push([bytes, alone, receiving, applying, in_nats]);
        }
        let [bytes, alone, receiving, applying, in_nats] =
            std::array::from_fn(|at| quantile(rounds.iter().map(|round| round[at]).collect(), 0.5));
        // Each server receives its share of the items, and applies those of the others. NATS sees them all.
        let projected = alone / in_nats.max((receiving + (MACHINES - 1.0) * applying) / MACHINES);
        println!(
            "| {} | {bytes:.3} | {alone:.1} ns | {receiving:.1} ns | {applying:.2} ns | {in_nats:.2} ns | {projected:.1} × |",
            workload.name
        );
    }
}

async fn catch_up(mut client: Client) {
    let start = Instant::now();
    while let Err(status) = client.list_summaries(v1::ListSummariesRequest::default()).await {
        assert!(start.elapsed() < PATIENCE, "{status}");
        tokio::time::sleep(Duration::from_millis(100)).await;
    }
}

/// The nanoseconds of CPU that the processes have used, in user space and in the kernel.
fn cpu(pids: &[u32]) -> f64 {
    let ticks = |pid: &u32| {
        let stat = fs::read_to_string(format!("/proc/{pid}/stat")).unwrap();
        let fields = stat.rsplit_once(") ").unwrap().1.split(' ');
        fields.skip(11).take(2).map(|field| field.parse::<f64>().unwrap()).sum::<f64>()
    };
    // Linux counts them in hundredths of a second.
    pids.iter().map(ticks).sum::<f64>() * 1e7
}

/// Sends batches from several callers for one round, and returns how many items they held.
async fn send(server: &Server, round: &str, batches: &[v1::AddRequest], workload: &Workload) -> f64 {
    let caller = |caller| send_as(server.client(), format!("{round}-{caller}"), batches, workload);
    join_all((0..CALLERS).map(caller)).await.iter().sum()
}

async fn send_as(mut client: Client, producer: String, batches: &[v1::AddRequest], workload: &Workload) -> f64 {
    let (batches, start) = (batches.to_vec(), Instant::now());
    let numbered = (1..).take_while(move |_| start.elapsed() < ROUND_TIME).map(move |sequence| v1::AddRequest {
        producer: producer.clone(),
        sequence,
        ..batches[sequence as usize % batches.len()].clone()
    });
    let mut acknowledged = 0;
    if workload.streamed {
        let mut replies = client.ingest(tokio_stream::iter(numbered)).await.unwrap().into_inner();
        while let Some(reply) = replies.message().await.unwrap() {
            acknowledged += usize::from(!reply.duplicate);
        }
    } else {
        for batch in numbered {
            acknowledged += usize::from(!client.add(batch).await.unwrap().get_ref().duplicate);
        }
    }
    (acknowledged * workload.rows) as f64
}
