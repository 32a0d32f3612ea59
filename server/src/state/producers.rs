//! The last sequence number of each producer of one summary, which is what makes a retry harmless.
//!
//! A producer is never forgotten within its retention: a full table refuses newcomers instead.

use packsketch_proto::Reason;
use rpds::RedBlackTreeMapSync;

use super::{Name, Quotas, Sequenced};
use crate::{
    error::{Error, Result, refuse},
    time::Time,
};

/// An allowance for a producer's tree node and name.
const PRODUCER_BYTES: usize = 256;

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Producer {
    pub sequence: u64,
    pub updated: Time,
}

#[derive(Clone, Default)]
pub struct Producers {
    by_name: RedBlackTreeMapSync<Name, Producer>,
    /// No producer last wrote before this. It only saves searches, and never decides an outcome.
    oldest: Time,
    /// The sum of all sequence numbers, by which the store notices a missing or outdated record.
    checksum: u64,
}

/// Whether a write is new.
pub(super) enum Admission {
    Duplicate,
    /// These producers are forgotten if the write succeeds.
    Next {
        forget: Vec<Name>,
    },
}

impl Producers {
    pub fn get(&self, producer: &str) -> Option<&Producer> {
        self.by_name.get(producer)
    }

    pub fn names(&self) -> impl Iterator<Item = &Name> {
        self.by_name.keys()
    }

    pub fn checksum(&self) -> u64 {
        self.checksum
    }

    pub(super) fn memory_bytes(&self) -> usize {
        self.by_name.size() * PRODUCER_BYTES
    }

    pub(super) fn admit(&self, write: &Sequenced, now: Time, quotas: &Quotas) -> Result<Admission> {
        let Sequenced { producer, sequence } = write;
        let known = self.get(producer);
        let expected = known.map_or(1, |known| known.sequence + 1);
        if *sequence < expected {
            return Ok(Admission::Duplicate);
        }
        if *sequence > expected {
            let who = if known.is_some() { "producer" } else { "unknown or forgotten producer" };
            let message = format!("{who} {producer:?} sent sequence {sequence}; the next must be {expected}");
            return Err(Error { expected_sequence: Some(expected), ..Error::new(Reason::SequenceGap, message) });
        }
        let mut forget = Vec::new();
        if known.is_none() {
            let lapsed = |updated: Time| updated.plus(quotas.producer_retention) < now;
            if lapsed(self.oldest) {
                forget.extend(self.by_name.iter().filter(|(_, old)| lapsed(old.updated)).map(|(name, _)| name.clone()));
            }
            let left = self.by_name.size() - forget.len();
            if left >= quotas.max_producers {
                refuse!(
                    QuotaExceeded,
                    "the summary remembers {left} producers (--max-producers); reuse a producer's name"
                );
            }
        }
        Ok(Admission::Next { forget })
    }

    pub fn set(&mut self, name: Name, producer: Producer) {
        let replaced = self.get(&name).map_or(0, |old| old.sequence);
        self.checksum = self.checksum.wrapping_sub(replaced).wrapping_add(producer.sequence);
        self.oldest = if self.by_name.is_empty() { producer.updated } else { self.oldest.min(producer.updated) };
        self.by_name.insert_mut(name, producer);
    }

    pub(super) fn forget(&mut self, names: &[Name]) {
        for name in names {
            self.checksum = self.checksum.wrapping_sub(self.get(name).map_or(0, |old| old.sequence));
            self.by_name.remove_mut(name);
        }
        if !names.is_empty() {
            self.oldest = self.by_name.values().map(|producer| producer.updated).min().unwrap_or_default();
        }
    }
}
