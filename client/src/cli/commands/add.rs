//! `add` and `remove`: send a file to a summary so that each row counts once, however the run ends.

use std::path::PathBuf;
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::{Duration, SystemTime};

use anyhow::{Context, Result, bail};
use clap::Args;
use packsketch_client::{convert, v1};
use uuid::Uuid;

use super::resume::Mark;
use crate::connection::{self, Connection, Remote};
use crate::flags;
use crate::input::{self, Chunk, Items};
use crate::output::{Output, units};
use crate::text::{self, grouped, plural, printable, quoted};

const CHANGED: &str = "the rows sent before are not the same now, or the summary or the flags differ, so resuming \
                       could lose items or count them twice";

#[derive(Args)]
pub struct Add {
    /// The summary
    name: String,
    /// The items: CSV, TSV, JSON Lines, .vbp or a list of pods, perhaps gzipped; - for standard input
    file: PathBuf,
    /// For a summary with a window: the time of all the items [default: now]
    #[arg(long, value_parser = input::time::parse_flag)]
    time: Option<SystemTime>,
    /// For a summary with a window: the column with each item's time. Files sorted by it go fastest
    #[arg(long, value_name = "COLUMN", conflicts_with = "time")]
    time_column: Option<String>,
    /// A name for this one file's load, so that running the command again, even after a crash, counts nothing twice
    #[arg(long, value_name = "ID", value_parser = clap::builder::NonEmptyStringValueParser::new())]
    producer: Option<String>,
    /// Go on where a run stopped, with the mark that it printed
    #[arg(long, value_name = "MARK", conflicts_with = "producer")]
    resume: Option<Mark>,
    #[command(flatten)]
    input: input::Options,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Direction {
    Add,
    Remove,
}

impl Direction {
    fn done(self) -> &'static str {
        if self == Direction::Add { "added" } else { "removed" }
    }
}

impl Add {
    pub fn run(self, direction: Direction, server: &Connection, out: Output) -> Result<()> {
        let remote = server.open()?;
        let spec = remote.spec(&self.name)?;
        let dimensions = connection::dimensions(&spec);
        if self.file.as_os_str() != "-" && self.file.is_file() {
            let (mut whole, target) = (Mark::start(String::new()), self.target(direction));
            let checked = self.open(&spec)?.check(&dimensions, &mut |chunk| {
                whole = whole.after(chunk, &target);
                Ok(())
            });
            checked.with_context(|| format!("nothing was {}", direction.done()))?;
            self.bind_producer(&whole, &remote)?;
        } else if self.producer.is_some() {
            bail!("--producer needs a regular file, to be sure that a second run has the same items");
        }
        let items = self.open(&spec)?;
        let mut load = Load::start(&self, direction, &remote)?;
        let outcome = items.read(&dimensions, &mut |chunk| load.send(chunk)).and_then(|overhead| {
            if load.passed.chunks < load.resumed.as_ref().map_or(0, |mark| mark.chunks) {
                bail!(CHANGED);
            }
            Ok(overhead)
        });
        let progress = lock(&load.progress);
        let overhead = outcome.inspect_err(|_| progress.report())?;
        if overhead.pods > 0 {
            let (amounts, pods) = (units::amounts(&dimensions, &overhead.reserved), overhead.pods);
            text::note(&format!(
                "for the daemon sets, estimate with --reserved {amounts} and {pods} fewer --max-items"
            ));
        }
        out.reply(&load.last_reply, || {
            let (items, name) = (plural(progress.items - load.earlier_items, "item"), printable(&self.name));
            let done =
                if direction == Direction::Add { format!("Added {items} to") } else { format!("Removed {items} from") };
            match load.earlier_items {
                0 => format!("{done} {name}.\n"),
                earlier => format!("{done} {name}; an earlier run had {} {}.\n", direction.done(), grouped(earlier)),
            }
        })
    }

    fn target(&self, direction: Direction) -> String {
        format!("{} {}", direction.done(), self.name)
    }

    /// Ties `--producer` to the file's checksum, by an empty write under both. Without it, other items under the same
    /// name would pass for duplicates and be lost.
    fn bind_producer(&self, whole: &Mark, remote: &Remote) -> Result<()> {
        let Some(producer) = &self.producer else { return Ok(()) };
        let binding = format!("{producer}{whole}");
        let is_known = |producer| remote.wait(remote.client.next_sequence(&self.name, producer)).map(|next| next > 1);
        if is_known(producer)? && !is_known(&binding)? {
            bail!("the summary has other items from {} already; give each load its own --producer", quoted(producer));
        }
        let empty = v1::AddRequest { name: self.name.clone(), producer: binding, sequence: 1, ..Default::default() };
        remote.wait(remote.client.add(empty)).map(drop)
    }

    fn open(&self, spec: &v1::Spec) -> Result<Items> {
        let items = Items::open(&self.file, &self.input)?;
        let Some(column) = &self.time_column else { return Ok(items) };
        let bucket = spec.window.and_then(|window| window.bucket);
        let bucket = bucket.context("--time-column needs a summary with a window; create it with --bucket")?;
        Ok(items.timed(column, Duration::from_secs(bucket.seconds.unsigned_abs())))
    }
}

/// A file on its way to the server.
struct Load<'a> {
    command: &'a Add,
    direction: Direction,
    remote: &'a Remote,
    /// The chunks that the server had before this run.
    earlier_chunks: u64,
    earlier_items: u64,
    resumed: Option<Mark>,
    /// The chunks read so far.
    passed: Mark,
    last_reply: v1::AddResponse,
    progress: Arc<Mutex<Progress>>,
}

impl<'a> Load<'a> {
    fn start(command: &'a Add, direction: Direction, remote: &'a Remote) -> Result<Self> {
        let resumed = command.resume.clone();
        let given = resumed.as_ref().map(|mark| mark.producer.clone()).or_else(|| command.producer.clone());
        let passed = Mark::start(given.unwrap_or_else(|| format!("add-{}", Uuid::new_v4().simple())));
        let earlier_chunks =
            remote.wait(remote.client.next_sequence(&command.name, &passed.producer))?.saturating_sub(1);
        if resumed.as_ref().is_some_and(|mark| earlier_chunks + 1 < mark.chunks) {
            bail!("the summary does not know the run that stopped: it is another summary, or the run is too long ago");
        }
        let mark = resumed.clone().unwrap_or_else(|| passed.clone());
        let progress = Progress { direction, items: 0, last_line: 0, in_doubt: None, mark, sent: false };
        let progress = Arc::new(Mutex::new(progress));
        remote.runtime.spawn(report_when_stopped(Arc::clone(&progress)));
        let last_reply = v1::AddResponse::default();
        Ok(Load { command, direction, remote, earlier_chunks, earlier_items: 0, resumed, passed, last_reply, progress })
    }

    fn send(&mut self, chunk: &Chunk) -> Result<()> {
        let before = self.passed.clone();
        self.passed = before.after(chunk, &self.command.target(self.direction));
        let sequence = self.passed.chunks;
        if self.resumed.as_ref().is_some_and(|mark| mark.chunks == sequence && mark.checksum != self.passed.checksum) {
            bail!(CHANGED);
        }
        if sequence <= self.earlier_chunks {
            self.earlier_items = self.earlier_items.saturating_add(chunk.items());
            self.last_reply = v1::AddResponse { duplicate: true, sequence, revision: None };
        } else {
            let mut progress = lock(&self.progress);
            (progress.mark, progress.in_doubt, progress.sent) = (self.passed.clone(), Some(chunk.lines()), true);
            drop(progress);
            let reply = self.remote.runtime.block_on(self.remote.client.add(v1::AddRequest {
                name: self.command.name.clone(),
                values_le: convert::values_to_le(&chunk.values),
                counts: chunk.counts.clone(),
                producer: self.passed.producer.clone(),
                sequence,
                remove: self.direction == Direction::Remove,
                time: chunk.time.or(self.command.time).map(flags::timestamp),
                ..Default::default()
            }));
            if reply.as_ref().is_err_and(|error| !error.is_transient()) && self.was_not_applied(sequence) {
                let mut progress = lock(&self.progress);
                (progress.mark, progress.in_doubt) = (before, None);
            }
            self.last_reply = reply.with_context(|| chunk.lines())?;
        }
        let mut progress = lock(&self.progress);
        progress.items = progress.items.saturating_add(chunk.items());
        (progress.last_line, progress.in_doubt) = (chunk.last_line, None);
        if sequence > progress.mark.chunks {
            progress.mark = self.passed.clone();
        }
        Ok(())
    }

    /// A refusal does not prove it: it may have answered a retry, after an attempt that was applied.
    fn was_not_applied(&self, sequence: u64) -> bool {
        let next = self.remote.wait(self.remote.client.next_sequence(&self.command.name, &self.passed.producer));
        next.is_ok_and(|next| next == sequence)
    }
}

/// What the user is told if the run stops now.
struct Progress {
    direction: Direction,
    /// The items that the server has, which are those up to `last_line`.
    items: u64,
    last_line: u64,
    /// The lines that were sent and not answered.
    in_doubt: Option<String>,
    mark: Mark,
    /// Whether this run has sent anything.
    sent: bool,
}

impl Progress {
    fn report(&self) {
        let done = self.direction.done();
        if !self.sent || self.mark.chunks == 0 {
            return text::say(&format!("This run {done} nothing."));
        }
        if self.items > 0 {
            text::say(&format!(
                "Certainly {done}: the first {}, up to line {}.",
                plural(self.items, "item"),
                self.last_line
            ));
        }
        if let Some(lines) = &self.in_doubt {
            text::say(&format!("Perhaps {done}, whole or not at all: {lines}."));
        }
        text::say(&format!("Not {done}: everything after that."));
        let flag = format!("--resume '{}'", self.mark.to_string().replace('\'', r"'\''"));
        text::say(&format!("To finish, give the same command the whole input again, with {flag} and no --producer."));
    }
}

fn lock(progress: &Mutex<Progress>) -> MutexGuard<'_, Progress> {
    progress.lock().unwrap_or_else(PoisonError::into_inner)
}

async fn report_when_stopped(progress: Arc<Mutex<Progress>>) {
    #[cfg(unix)]
    let terminated =
        async { tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate()).ok()?.recv().await };
    #[cfg(not(unix))]
    let terminated = std::future::pending::<Option<()>>();
    let status = tokio::select! {
        Ok(()) = tokio::signal::ctrl_c() => 130,
        Some(()) = terminated => 143,
        else => return,
    };
    // The lock stays held, so that nothing more is sent.
    let progress = lock(&progress);
    progress.report();
    std::process::exit(status);
}
