//! One named summary: a sketch per bucket of time, or a single one if it has no window, and its producers.

use std::{
    ops::{Deref, Range},
    sync::{Arc, OnceLock},
    time::Duration,
};

use packsketch::{Spec, Summary};
use rpds::RedBlackTreeMapSync;

use super::Producers;
use crate::{
    error::{Result, refuse},
    time::Time,
};

/// How far a batch's time may lie ahead of the server's clock.
const MAX_AHEAD: Duration = Duration::from_secs(24 * 60 * 60);
/// Allowances for the tree nodes and the name around an entry and a part.
const ENTRY_BYTES: usize = 512;
const PART_BYTES: usize = 192;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Window {
    pub bucket: Duration,
    pub retention: Duration,
}

impl Window {
    /// When the bucket that begins at `start` is dropped.
    pub fn expiry(&self, start: Time) -> Time {
        start.plus(self.bucket).plus(self.retention)
    }
}

/// A summary that remembers its encoded size until it changes.
#[derive(Clone)]
pub struct Sketch {
    summary: Summary,
    encoded_len: OnceLock<usize>,
}

impl Sketch {
    pub fn new(summary: Summary) -> Arc<Sketch> {
        Arc::new(Sketch { summary, encoded_len: OnceLock::new() })
    }

    pub fn encoded_len(&self) -> usize {
        *self.encoded_len.get_or_init(|| self.summary.encoded_len())
    }

    fn change(&mut self) -> &mut Summary {
        self.encoded_len.take();
        &mut self.summary
    }
}

impl Deref for Sketch {
    type Target = Summary;

    fn deref(&self) -> &Summary {
        &self.summary
    }
}

/// The sketch of one bucket.
#[derive(Clone)]
pub struct Part {
    pub sketch: Arc<Sketch>,
    /// Of its last change.
    pub revision: u64,
    pub logged: Logged,
}

/// The store's own note of the records that hold a part. It is no part of the state, and servers may differ in it.
#[derive(Clone, Copy, Default)]
pub struct Logged {
    /// The snapshot and the deltas after it; 0 for a part not yet stored.
    pub records: u32,
    /// How many more bytes of deltas may follow before a snapshot is cheaper.
    pub room: usize,
}

#[derive(Clone)]
pub struct Entry {
    /// An empty summary of the spec.
    pub blank: Arc<Summary>,
    pub window: Option<Window>,
    /// The revision that created it, which tells it from an earlier summary of the same name.
    pub incarnation: u64,
    pub revision: u64,
    pub created: Time,
    pub updated: Time,
    pub producers: Producers,
    /// By the start of their bucket. Without a window there is at most one, at time 0.
    parts: RedBlackTreeMapSync<Time, Part>,
    items: u64,
    part_bytes: usize,
}

impl Entry {
    pub fn new(blank: Arc<Summary>, window: Option<Window>, incarnation: u64, created: Time) -> Entry {
        Entry {
            blank,
            window,
            incarnation,
            revision: incarnation,
            created,
            updated: created,
            producers: Producers::default(),
            parts: RedBlackTreeMapSync::default(),
            items: 0,
            part_bytes: 0,
        }
    }

    pub fn spec(&self) -> &Spec {
        self.blank.spec()
    }

    pub fn items(&self) -> u64 {
        self.items
    }

    pub fn parts(&self) -> &RedBlackTreeMapSync<Time, Part> {
        &self.parts
    }

    /// The parts whose buckets overlap `range`, oldest first. All of them if there is no window or no range.
    pub fn parts_in(&self, range: Option<&Range<Time>>) -> impl Iterator<Item = (&Time, &Part)> {
        self.parts.range(match self.window.zip(range) {
            Some((window, range)) => range.start.floor(window.bucket)..range.end,
            None => Time(i64::MIN)..Time(i64::MAX),
        })
    }

    /// The bytes it takes in memory, and when it next loses a bucket.
    pub(super) fn footprint(&self) -> (usize, Option<Time>) {
        let due = self.window.zip(self.parts.first()).map(|(window, (start, _))| window.expiry(*start));
        (ENTRY_BYTES + self.blank.memory_bytes() + self.part_bytes + self.producers.memory_bytes(), due)
    }

    /// The part that a write with this time goes to.
    pub(super) fn bucket_for(&self, time: Option<Time>, now: Time) -> Result<Time> {
        let Some(window) = self.window else {
            if time.is_some() {
                refuse!(NoWindow, "the summary has no window; leave out `time`, or create one with a window");
            }
            return Ok(Time(0));
        };
        let time = time.unwrap_or(now);
        let start = time.floor(window.bucket);
        if time > now.plus(MAX_AHEAD) {
            refuse!(TimeOutOfRange, "the time lies more than a day ahead of the server's clock");
        }
        if window.expiry(start) <= now {
            let retention = humantime::format_duration(window.retention);
            refuse!(TimeOutOfRange, "the time lies further back than the summary's retention of {retention}");
        }
        Ok(start)
    }

    /// Refuses to grow past the count that one sketch can hold, so that any range of buckets can be merged.
    pub(super) fn check_room(&self, more: u64) -> Result<()> {
        if more > (i64::MAX as u64).saturating_sub(self.items) {
            refuse!(CountOverflow, "the summary holds {} items, and {more} more would pass 2^63 - 1", self.items);
        }
        Ok(())
    }

    /// Changes the sketch of a bucket, which is made if need be. `change` must do all or nothing, and then this does.
    pub(super) fn change_part(
        &mut self,
        start: Time,
        revision: u64,
        max_buckets: usize,
        change: impl FnOnce(&mut Summary) -> Result<(), packsketch::Error>,
    ) -> Result<()> {
        let Some(part) = self.parts.get_mut(&start) else {
            if self.parts.size() >= max_buckets {
                refuse!(QuotaExceeded, "the summary holds {max_buckets} buckets (--max-buckets); use longer ones");
            }
            let mut summary = Summary::clone(&self.blank);
            change(&mut summary)?;
            self.insert_part(start, Part { sketch: Sketch::new(summary), revision, logged: Logged::default() });
            return Ok(());
        };
        let (items, bytes) = (part.sketch.items(), part.sketch.memory_bytes());
        let result = change(Arc::make_mut(&mut part.sketch).change());
        self.items = self.items - items + part.sketch.items();
        self.part_bytes = self.part_bytes - bytes + part.sketch.memory_bytes();
        result?;
        part.revision = revision;
        Ok(())
    }

    /// Adds a part for a bucket that has none.
    pub fn insert_part(&mut self, start: Time, part: Part) {
        self.items += part.sketch.items();
        self.part_bytes += PART_BYTES + part.sketch.memory_bytes();
        self.parts.insert_mut(start, part);
    }

    /// Drops the oldest part if it has expired, and returns its start.
    pub(super) fn pop_expired(&mut self, now: Time) -> Option<Time> {
        let window = self.window?;
        let (&start, part) = self.parts.first().filter(|(start, _)| window.expiry(**start) <= now)?;
        self.items -= part.sketch.items();
        self.part_bytes -= PART_BYTES + part.sketch.memory_bytes();
        self.parts.remove_mut(&start);
        Some(start)
    }

    pub fn set_logged(&mut self, start: Time, logged: Logged) {
        if let Some(part) = self.parts.get_mut(&start) {
            part.logged = logged;
        }
    }
}
