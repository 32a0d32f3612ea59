//! One producer of the workload. It panics at any answer that a correct server cannot give.

use std::{
    collections::HashMap,
    sync::{Arc, MutexGuard, atomic::Ordering},
    time::{Duration, Instant},
};

use packsketch::{Batch, Summary};
use packsketch_proto::{Reason, convert, v1};
use rand::{Rng, SeedableRng, rngs::SmallRng};
use tonic::{Response, Status};

use super::{Expected, Fate, History, Shared, rows_of};
use crate::{Client, PATIENCE, requests};

pub const BULK: &str = "bulk";
const CAPACITY: f64 = 1e12;
/// Few enough that a summary stays exact, and that one `Distribution` lists all its sizes.
const WRITES_PER_SUMMARY: u64 = 400;
/// A server that is frozen never answers.
const CALL_TIMEOUT: Duration = Duration::from_secs(5);

pub struct Writer {
    shared: Arc<Shared>,
    clients: Vec<Client>,
    producer: String,
    rng: SmallRng,
    /// The last sequence number used, for each lasting summary that this writer has created.
    sequences: HashMap<String, u64>,
}

/// Whether a call failed in a way that leaves its effect open.
fn is_interruption(status: &Status) -> bool {
    matches!(Reason::of(status), None | Some(Reason::NotServing | Reason::StorageFailed | Reason::Overloaded))
}

fn batch(name: &str, write: u64) -> v1::AddRequest {
    let (values, counts) = rows_of(write).iter().map(|&(size, count)| (size as f64, count)).unzip();
    v1::AddRequest { counts, ..requests::add(name, values) }
}

impl Writer {
    pub fn new(shared: Arc<Shared>, clients: Vec<Client>, number: u64, seed: u64) -> Writer {
        let rng = SmallRng::seed_from_u64(seed << 16 | number);
        Writer { shared, clients, producer: format!("writer-{number}"), rng, sequences: HashMap::new() }
    }

    pub async fn run(mut self) {
        while !self.shared.stop.load(Ordering::Relaxed) {
            let write = self.shared.next_write.fetch_add(1, Ordering::Relaxed);
            let target = format!("shared-{}", write / WRITES_PER_SUMMARY);
            self.ensure(&target).await;
            let fate = match self.rng.random_range(0..10) {
                0..3 => self.add(&target, write).await,
                3..6 => self.add_without_retry(&target, write).await,
                6 => self.merge_exported(&target, write).await,
                7 | 8 => self.merge_from_scratch_summary(&target, write).await,
                _ => {
                    self.ingest(write).await;
                    continue;
                }
            };
            self.history().summaries.get_mut(&target).unwrap().writes.insert(write, fate);
        }
    }

    fn history(&self) -> MutexGuard<'_, History> {
        self.shared.history.lock().unwrap()
    }

    /// One attempt, on any server. `None` if it was interrupted.
    async fn attempt<T, F>(&mut self, call: impl FnOnce(Client) -> F) -> Option<Result<T, Status>>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let client = self.clients[self.rng.random_range(0..self.clients.len())].clone();
        match tokio::time::timeout(CALL_TIMEOUT, call(client)).await {
            Ok(Ok(reply)) => {
                self.shared.acknowledged.fetch_add(1, Ordering::Relaxed);
                Some(Ok(reply.into_inner()))
            }
            Ok(Err(status)) if !is_interruption(&status) => Some(Err(status)),
            _ => {
                self.history().interrupted += 1;
                tokio::time::sleep(Duration::from_millis(20)).await;
                None
            }
        }
    }

    /// Repeats a call until it succeeds. Also returns whether an attempt was interrupted.
    async fn insist<R: Clone, T, F>(&mut self, request: R, call: impl Fn(Client, R) -> F) -> (T, bool)
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let (start, mut interrupted) = (Instant::now(), false);
        loop {
            match self.attempt(|client| call(client, request.clone())).await {
                Some(result) => return (result.unwrap_or_else(|status| panic!("refused: {status}")), interrupted),
                None => interrupted = true,
            }
            assert!(start.elapsed() < PATIENCE, "no server has answered for {PATIENCE:?}");
        }
    }

    /// A write may be called a duplicate only if it was sent before, and any server must show it afterwards.
    async fn confirm(&mut self, name: &str, revision: Option<u64>, duplicate: bool, interrupted: bool) {
        assert!(interrupted || !duplicate, "a new write to {name} was taken for a duplicate");
        self.history().duplicates += u64::from(duplicate);
        if self.rng.random_bool(0.25) {
            let (seen, _) = self.insist(requests::get(name), async |mut c, r| c.get_summary(r).await).await;
            assert!(seen.revision >= revision, "{name} was read at {:?} after {revision:?}", seen.revision);
        }
    }

    async fn create(&mut self, name: &str) -> (v1::Summary, bool) {
        let request = requests::create(name, requests::bins(CAPACITY));
        self.insist(request, async |mut c, r| c.create_summary(r).await).await
    }

    async fn ensure(&mut self, name: &str) {
        if self.sequences.contains_key(name) {
            return;
        }
        self.create(name).await;
        self.sequences.insert(name.into(), 0);
        self.history().summaries.entry(name.into()).or_insert(Expected { fate: Fate::Present, writes: [].into() });
    }

    fn next_sequence(&mut self, name: &str) -> u64 {
        let sequence = self.sequences.get_mut(name).unwrap();
        *sequence += 1;
        *sequence
    }

    async fn add_at(&mut self, name: &str, write: u64, sequence: u64) -> Option<u64> {
        let request = v1::AddRequest { producer: self.producer.clone(), sequence, ..batch(name, write) };
        let (reply, interrupted) = self.insist(request, async |mut c, r| c.add(r).await).await;
        self.confirm(name, reply.revision, reply.duplicate, interrupted).await;
        reply.revision
    }

    async fn add(&mut self, target: &str, write: u64) -> Fate {
        let sequence = self.next_sequence(target);
        self.add_at(target, write, sequence).await;
        Fate::Present
    }

    async fn add_without_retry(&mut self, target: &str, write: u64) -> Fate {
        match self.attempt(async |mut client| client.add(batch(target, write)).await).await {
            Some(result) => result.map(|_| Fate::Present).unwrap(),
            None => Fate::Either,
        }
    }

    async fn merge(&mut self, target: &str, request: v1::MergeRequest) -> Fate {
        let (producer, sequence) = (self.producer.clone(), self.next_sequence(target));
        let request = v1::MergeRequest { name: target.into(), producer, sequence, ..request };
        let (reply, interrupted) = self.insist(request, async |mut c, r| c.merge(r).await).await;
        self.confirm(target, reply.revision, reply.duplicate, interrupted).await;
        Fate::Present
    }

    async fn merge_exported(&mut self, target: &str, write: u64) -> Fate {
        let spec = requests::create(target, requests::bins(CAPACITY)).spec.unwrap();
        let mut summary = Summary::new(&convert::spec_from_wire(&spec).unwrap()).unwrap();
        let rows = batch(target, write);
        summary.add(&Batch::new(1, &rows.values, &rows.counts).unwrap()).unwrap();
        self.merge(target, v1::MergeRequest { exported: vec![summary.encode().into()], ..Default::default() }).await
    }

    /// Creates a summary, fills it, merges it, and mostly deletes it; sometimes it then creates it again.
    async fn merge_from_scratch_summary(&mut self, target: &str, write: u64) -> Fate {
        let name = format!("scratch-{write}");
        let (_, create_may_follow) = self.create(&name).await;
        let revision = self.add_at(&name, write, 1).await;
        self.merge(target, v1::MergeRequest { sources: vec![name.clone()], ..Default::default() }).await;
        let mut expected = Expected { fate: Fate::Present, writes: [(write, Fate::Present)].into() };
        // With the revision, a deletion that arrives late cannot hit the next summary of this name.
        let delete = v1::DeleteSummaryRequest { name: name.clone(), allow_missing: true, revision };
        match self.rng.random_range(0..4) {
            // An interrupted creation could still arrive, so what a deletion would leave is not defined.
            _ if create_may_follow => {}
            0 => {}
            1 => match self.attempt(async |mut client| client.delete_summary(delete).await).await {
                Some(result) => expected.fate = result.map(|_| Fate::Absent).unwrap(),
                None => expected.fate = Fate::Either,
            },
            choice => {
                self.insist(delete, async |mut c, r| c.delete_summary(r).await).await;
                expected = Expected { fate: Fate::Absent, writes: [].into() };
                if choice == 2 {
                    let (again, _) = self.create(&name).await;
                    assert!(again.items == Some(0) && again.revision > revision, "{name} came back as {again:?}");
                    expected.fate = Fate::Present;
                }
            }
        }
        self.history().summaries.insert(name, expected);
        Fate::Present
    }

    /// Streams batches of many sizes, and after an interruption sends them all again.
    async fn ingest(&mut self, seed: u64) {
        self.ensure(BULK).await;
        let mut batches = Vec::new();
        for part in 0..4 {
            let values = requests::sizes(seed * 4 + part, self.rng.random_range(1..1500));
            let (values, sequence) = (values.iter().map(|size| size * CAPACITY).collect(), self.next_sequence(BULK));
            batches.push(requests::add_as(&self.producer, sequence, BULK, values));
        }
        let stream = async |mut client: Client, batches: Vec<v1::AddRequest>| {
            let mut replies = client.ingest(tokio_stream::iter(batches.clone())).await?.into_inner();
            for batch in batches {
                let reply = replies.message().await?.ok_or_else(|| Status::unavailable("the stream ended early"))?;
                assert_eq!(reply.sequence, batch.sequence);
            }
            Ok(Response::new(()))
        };
        let items: usize = batches.iter().map(|batch| batch.values.len()).sum();
        self.insist(batches, stream).await;
        self.history().bulk_items += items as u64;
    }
}
