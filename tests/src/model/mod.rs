//! A workload that records what it was told, and a check of that history against what the servers hold.
//!
//! It knows servers only by their URLs and sends each call to any of them, so the caller may kill, freeze or wipe them
//! as it likes. Every write adds two sizes that no other write has, to summaries that stay exact. So an export shows of
//! each write whether it is absent, there once, torn or doubled.

mod writer;

use std::{
    collections::BTreeMap,
    sync::{
        Arc, Mutex,
        atomic::{AtomicBool, AtomicU64, Ordering},
    },
    time::{Duration, Instant},
};

use packsketch::{DistributionQuery, Summary};
use packsketch_proto::{Reason, v1};
use tokio::task::JoinHandle;
use tonic::Status;

use crate::{Client, PATIENCE, connect, requests};

/// What may be found of a write or a summary.
#[derive(Clone, Copy, Debug, PartialEq)]
enum Fate {
    Present,
    /// Sent and never acknowledged.
    Either,
    Absent,
}

/// All that the writers did and were told.
#[derive(Default)]
pub struct History {
    summaries: BTreeMap<String, Expected>,
    /// The items of the one summary that is too large to stay exact.
    bulk_items: u64,
    /// Calls that got no answer or a retryable error.
    pub interrupted: u64,
    /// Retries that were answered as duplicates.
    pub duplicates: u64,
}

struct Expected {
    fate: Fate,
    writes: BTreeMap<u64, Fate>,
}

#[derive(Default)]
struct Shared {
    history: Mutex<History>,
    next_write: AtomicU64,
    acknowledged: AtomicU64,
    stop: AtomicBool,
}

/// Writers that add, stream, merge, create and delete until told to finish.
pub struct Workload {
    shared: Arc<Shared>,
    writers: Vec<JoinHandle<()>>,
}

impl Workload {
    /// Starts the writers on the present tokio runtime.
    pub fn start(urls: &[String], writers: u64, seed: u64) -> Workload {
        let shared = Arc::new(Shared::default());
        let start = |number| {
            let clients = urls.iter().map(|url| connect(url)).collect();
            tokio::spawn(writer::Writer::new(shared.clone(), clients, number, seed).run())
        };
        Workload { writers: (0..writers).map(start).collect(), shared }
    }

    /// How many calls have succeeded so far. Panics if a writer has met an answer that breaks a promise.
    pub fn acknowledged(&self) -> u64 {
        assert!(!self.writers.iter().any(JoinHandle::is_finished), "a writer failed; see its panic above");
        self.shared.acknowledged.load(Ordering::Relaxed)
    }

    /// Lets each writer finish its present step, for which a server must be up.
    pub async fn finish(self) -> History {
        self.shared.stop.store(true, Ordering::Relaxed);
        for writer in self.writers {
            writer.await.expect("a writer failed");
        }
        std::mem::take(&mut self.shared.history.lock().unwrap())
    }
}

/// Repeats a read while the server is not ready, as one of a cluster may be for a while after a fault.
async fn patiently<T>(mut read: impl AsyncFnMut() -> Result<T, Status>) -> Result<T, Status> {
    let start = Instant::now();
    loop {
        match read().await {
            Err(status) if Reason::of(&status) == Some(Reason::NotServing) && start.elapsed() < PATIENCE => {}
            result => return result,
        }
        tokio::time::sleep(Duration::from_millis(20)).await;
    }
}

/// The two rows of a write, as (size, count).
fn rows_of(write: u64) -> [(u64, u64); 2] {
    [(2 * write + 2, 1 + write % 3), (2 * write + 3, 1)]
}

impl History {
    /// How many writes must be found.
    pub fn acknowledged_writes(&self) -> usize {
        self.summaries
            .values()
            .flat_map(|summary| summary.writes.values())
            .filter(|&&fate| fate == Fate::Present)
            .count()
    }

    /// Panics unless the server holds every acknowledged write once, every other whole or not at all, and nothing else.
    /// Returns each summary's export, for comparing servers.
    pub async fn check(&self, client: &mut Client) -> BTreeMap<String, Vec<u8>> {
        let mut exports = BTreeMap::new();
        for (name, expected) in &self.summaries {
            let data = match patiently(async || client.export_summary(requests::export(name)).await).await {
                Ok(reply) => reply.into_inner().data,
                Err(status) => {
                    assert_eq!(Reason::of(&status), Some(Reason::SummaryNotFound), "{name}: {status}");
                    assert_ne!(expected.fate, Fate::Present, "{name} was lost");
                    continue;
                }
            };
            assert_ne!(expected.fate, Fate::Absent, "{name} was deleted and is back");
            let summary = Summary::decode(&data).unwrap();
            if name == writer::BULK {
                assert_eq!(summary.items(), self.bulk_items, "{name} has lost or doubled a batch");
            } else {
                expected.check(name, &summary);
            }
            exports.insert(name.clone(), data.to_vec());
        }
        let mut request = v1::ListSummariesRequest { page_size: 1000, ..Default::default() };
        loop {
            let page = patiently(async || client.list_summaries(request.clone()).await).await.unwrap().into_inner();
            let stranger = page.summaries.iter().find(|summary| !self.summaries.contains_key(&summary.name));
            assert!(stranger.is_none(), "nobody created {stranger:?}");
            request.page_token = page.next_page_token;
            if request.page_token.is_empty() {
                return exports;
            }
        }
    }
}

impl Expected {
    fn check(&self, name: &str, summary: &Summary) {
        assert!(summary.is_exact());
        let mut query = DistributionQuery::default();
        query.shapes = 1000;
        let shapes = summary.distribution(&query).unwrap().shapes;
        let mut found: BTreeMap<u64, u64> = shapes.iter().map(|s| (s.sizes[0] as u64, s.count.lower)).collect();
        assert_eq!(found.values().sum::<u64>(), summary.items());
        for (&write, &fate) in &self.writes {
            let rows = rows_of(write);
            let counts = rows.map(|(size, _)| found.remove(&size).unwrap_or(0));
            let allowed = counts == rows.map(|(_, count)| count) || (fate == Fate::Either && counts == [0, 0]);
            assert!(allowed, "{name}: write {write} is {fate:?} with rows {rows:?}, but the counts are {counts:?}");
        }
        assert!(found.is_empty(), "{name} holds sizes that nobody wrote to it: {found:?}");
    }
}
