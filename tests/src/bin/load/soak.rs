//! Mixed load at a steady pace. Summaries, buckets and producers keep coming and going, so whatever leaks shows as growth.

use std::{
    fs, mem,
    path::Path,
    process::ExitCode,
    sync::{Arc, Mutex},
    time::{Duration, Instant},
};

use packsketch_e2e::{
    Client, Server,
    requests::{self, bins},
};
use packsketch_proto::{convert::duration_to_wire, v1};
use serde_json::json;
use tokio::{task::JoinSet, time::MissedTickBehavior};

use crate::{mebibytes, quantile};

const REPORTS: u32 = 12;
const LASTING: [&str; 2] = ["sizes", "shapes"];
/// The last third's peak may pass the middle third's by this factor.
const LEVEL: f64 = 1.2;

#[derive(Clone, Copy, PartialEq)]
enum Work {
    Add,
    Ingest,
    Window,
    Churn,
    Read,
    Estimate,
}

/// Each kind of work, how many callers do it, and the milliseconds between a caller's steps.
const MIX: [(Work, u64, u64); 6] = [
    (Work::Add, 8, 20),
    (Work::Ingest, 1, 100),
    (Work::Window, 1, 50),
    (Work::Churn, 1, 100),
    (Work::Read, 1, 50),
    (Work::Estimate, 1, 1000),
];

#[derive(Default)]
struct Tally {
    /// The milliseconds of each step since the last report.
    steps: Vec<(Work, f64)>,
    /// All that the lasting summaries should hold.
    items: u64,
}

pub async fn run(duration: Duration) -> ExitCode {
    // Long enough to matter, and short enough that buckets and producers expire many times over.
    let retention = format!("{}s", (duration.as_secs() / 20).max(1));
    let server = Server::with_flags(&["--producer-retention", &retention, "--log-level", "warn"]);
    let mut client = server.client();
    let dimensions = json!([{"name": "cpu", "capacity": 2}, {"name": "memory", "capacity": 2}]);
    let mut recent = bins(1.0);
    recent["window"] = json!({"bucket": "1s", "retention": retention});
    let shapes = json!({"problem": "VECTOR_BIN_PACKING", "dimensions": dimensions});
    for (name, spec) in [("sizes", bins(1.0)), ("shapes", shapes), ("recent", recent)] {
        client.create_summary(requests::create(name, spec)).await.unwrap();
    }
    let (tally, start) = (Arc::new(Mutex::new(Tally::default())), Instant::now());
    let mut callers = JoinSet::new();
    for (work, count, pause) in MIX {
        for caller in 0..count {
            callers.spawn(keep_working(server.client(), work, caller, pause, start + duration, tally.clone()));
        }
    }

    println!("| Seconds | Steps/s | Items/s | Add p99 ms | Read p99 ms | Estimate p99 ms | Memory MiB | Disk MiB |");
    println!("|---|---|---|---|---|---|---|---|");
    let (mut peaks, mut items_before) = (Vec::new(), 0);
    for report in 1..=REPORTS {
        let mut peak = [0; 2];
        while start.elapsed() < duration * report / REPORTS {
            tokio::time::sleep(Duration::from_millis(100)).await;
            peak = [peak[0].max(server.memory("VmRSS")), peak[1].max(disk_bytes(&server.data_dir()))];
        }
        let mut tally = tally.lock().unwrap();
        let (steps, items) = (mem::take(&mut tally.steps), tally.items - mem::replace(&mut items_before, tally.items));
        let p99 = |work| quantile(steps.iter().filter(|step| step.0 == work).map(|step| step.1).collect(), 0.99);
        let [add, read, estimate] = [Work::Add, Work::Read, Work::Estimate].map(p99);
        let [steps, items] = [steps.len() as f64, items as f64].map(|count| count / (duration / REPORTS).as_secs_f64());
        let ([memory, disk], seconds) = (peak.map(mebibytes), start.elapsed().as_secs());
        println!(
            "| {seconds} | {steps:.0} | {items:.0} | {add:.1} | {read:.1} | {estimate:.0} | {memory:.0} | {disk:.0} |"
        );
        peaks.push(peak);
    }
    callers.join_all().await;

    let mut held = 0;
    for name in LASTING {
        held += client.get_summary(requests::get(name)).await.unwrap().get_ref().items();
    }
    let acknowledged = tally.lock().unwrap().items;
    println!("\n{acknowledged} items acknowledged, {held} held");
    let levels = [(0, "Memory"), (1, "Disk")].map(|(column, name)| {
        let mut thirds =
            peaks.chunks(peaks.len() / 3).map(|third| third.iter().map(|peak| peak[column]).max().unwrap());
        let (middle, last) = (mebibytes(thirds.nth(1).unwrap()), mebibytes(thirds.next().unwrap()));
        let level = last <= middle * LEVEL;
        let verdict = if level { "level" } else { "STILL GROWING" };
        println!("{name} peaked at {middle:.0} MiB in the middle third and {last:.0} MiB in the last: {verdict}");
        level
    });
    if held == acknowledged && levels == [true; 2] { ExitCode::SUCCESS } else { ExitCode::FAILURE }
}

async fn keep_working(mut client: Client, work: Work, caller: u64, pause: u64, end: Instant, tally: Arc<Mutex<Tally>>) {
    let mut pace = tokio::time::interval(Duration::from_millis(pause));
    pace.set_missed_tick_behavior(MissedTickBehavior::Delay);
    for number in (0..).take_while(|_| Instant::now() < end) {
        pace.tick().await;
        let start = Instant::now();
        let items = step(&mut client, work, caller, number).await.unwrap();
        let mut tally = tally.lock().unwrap();
        tally.steps.push((work, start.elapsed().as_secs_f64() * 1e3));
        tally.items += items;
    }
}

/// Returns how many items it added to the lasting summaries.
async fn step(client: &mut Client, work: Work, caller: u64, number: u64) -> Result<u64, tonic::Status> {
    let lasting = LASTING[number as usize % LASTING.len()];
    let sizes = |count| requests::sizes(number << 8 | caller, count);
    match work {
        Work::Add => {
            client.add(requests::add_as(&format!("adder-{caller}-{number}"), 1, "sizes", sizes(1))).await?;
            return Ok(1);
        }
        Work::Ingest => {
            let batches = vec![requests::add(lasting, sizes(8192)); 4];
            let mut replies = client.ingest(tokio_stream::iter(batches)).await?.into_inner();
            let mut items = 0;
            while replies.message().await?.is_some() {
                items += if lasting == "shapes" { 4096 } else { 8192 };
            }
            return Ok(items);
        }
        Work::Window => drop(client.add(requests::add("recent", sizes(200))).await?),
        Work::Churn => {
            let name = format!("passing-{number}");
            client.create_summary(requests::create(&name, bins(1.0))).await?;
            client.add(requests::add_as("churner", 1, &name, sizes(100))).await?;
            client
                .merge(v1::MergeRequest { name: "sizes".into(), sources: vec![name.clone()], ..Default::default() })
                .await?;
            client.delete_summary(v1::DeleteSummaryRequest { name, ..Default::default() }).await?;
            return Ok(100);
        }
        Work::Read => match number % 5 {
            0 => drop(client.export_summary(requests::export(lasting)).await?),
            1 => drop(client.list_summaries(v1::ListSummariesRequest::default()).await?),
            _ => drop(client.get_summary(requests::get(lasting)).await?),
        },
        Work::Estimate => {
            let name = ["sizes", "shapes", "recent"][number as usize % 3];
            let time_limit = Some(duration_to_wire(Duration::from_millis(200)));
            client.estimate(v1::EstimateRequest { time_limit, include_plan: true, ..requests::estimate(name) }).await?;
        }
    }
    Ok(0)
}

/// Files may vanish while they are counted.
fn disk_bytes(folder: &Path) -> u64 {
    let size = |entry: fs::DirEntry| match entry.metadata() {
        Ok(metadata) if metadata.is_dir() => disk_bytes(&entry.path()),
        metadata => metadata.map_or(0, |metadata| metadata.len()),
    };
    fs::read_dir(folder).into_iter().flatten().flatten().map(size).sum()
}
