//! GK and GK_SIMPLE: Greenwald-Khanna summaries of the big items (paper, section 3.1, Theorem 3).
//!
//! Invariant: between neighbouring sizes of class `j`, the rank is uncertain by at most `epsilon / 2 * SIZE_j * 2^j`.
//! Setting that many of the largest items aside, `2^j` to a bin, gives P3 and P4. GK_SIMPLE has the one class `j = 0`.
//! Sizes are dropped greedily, without the bands of the original, and a batch enters as an exact summary that is merged.

use super::classes::Classes;
use super::ranks::{self, Ranked};
use crate::bracket::Bracket;
use crate::codec::{NUMBER_BYTES, Reader, Writer, require};
use crate::error::Result;

#[derive(Clone, Debug)]
pub(super) struct Gk {
    classes: Classes,
    summaries: Vec<Quantiles>,
}

#[derive(Clone, Debug, Default)]
struct Quantiles {
    ranks: Vec<Ranked>,
    volume: f64,
}

impl Quantiles {
    /// Drops sizes as long as the uncertainty between their neighbours stays within `allowance`.
    fn compress(&mut self, allowance: u64) {
        let mut kept = 0;
        for at in 0..self.ranks.len() {
            let bridged = |next: &Ranked| at > 0 && next.below - self.ranks[kept - 1].through <= allowance;
            if !self.ranks.get(at + 1).is_some_and(bridged) {
                self.ranks[kept] = self.ranks[at];
                kept += 1;
            }
        }
        self.ranks.truncate(kept);
    }
}

impl Gk {
    pub fn new(classes: Classes, simple: bool) -> Self {
        Self { classes, summaries: vec![Quantiles::default(); if simple { 1 } else { classes.count }] }
    }

    /// Adds the weighted sizes of one class.
    pub fn add(&mut self, class: usize, items: &mut [(f64, u64)]) {
        let volume = items.iter().map(|&(size, count)| size * count as f64).sum();
        self.unite(class.min(self.summaries.len() - 1), &ranks::exact(items), volume);
    }

    pub fn merge(&mut self, other: &Gk) {
        other.summaries.iter().enumerate().for_each(|(class, theirs)| self.unite(class, &theirs.ranks, theirs.volume));
    }

    fn unite(&mut self, class: usize, ranks: &[Ranked], volume: f64) {
        let summary = &mut self.summaries[class];
        *summary = Quantiles { ranks: ranks::union(&summary.ranks, ranks), volume: summary.volume + volume };
        summary.compress((self.classes.epsilon / 2.0 * summary.volume / self.classes.top(class)) as u64);
    }

    /// Allows more uncertainty than epsilon does, if that is what it takes to fit in `bytes`.
    pub fn shrink(&mut self, bytes: usize, count_bytes: usize) {
        let most = bytes / (NUMBER_BYTES + 2 * count_bytes);
        let mut share = 1.0 / most as f64;
        while self.summaries.iter().map(|summary| summary.ranks.len()).sum::<usize>() > most && share < 2.0 {
            share *= 1.25;
            self.summaries.iter_mut().for_each(|each| each.compress((share * ranks::count(&each.ranks) as f64) as u64));
        }
    }

    pub fn fill(&self, bracket: &mut Bracket) {
        self.summaries.iter().for_each(|summary| ranks::fill(&summary.ranks, bracket));
    }

    pub fn memory_bytes(&self) -> usize {
        self.summaries.iter().map(|summary| summary.ranks.capacity() * size_of::<Ranked>()).sum()
    }

    pub fn encode(&self, writer: &mut Writer) {
        for summary in &self.summaries {
            writer.float(summary.volume);
            writer.length(summary.ranks.len());
            let mut through = 0;
            for entry in &summary.ranks {
                writer.float(entry.size);
                writer.integer(entry.below - through);
                writer.integer(entry.through - through);
                through = entry.through;
            }
        }
    }

    /// Reads into an empty sketch.
    pub fn decode(&mut self, reader: &mut Reader) -> Result<()> {
        let last_class = self.summaries.len() - 1;
        for (class, summary) in self.summaries.iter_mut().enumerate() {
            summary.volume = reader.float()?;
            for _ in 0..reader.length()? {
                let (size, before) = (reader.quantity()?, ranks::count(&summary.ranks));
                let below = before.saturating_add(reader.integer()?);
                let entry = Ranked { size, below, through: before + reader.count()? };
                let follows = summary.ranks.last().map_or(below == 0, |last| last.size < size && last.below <= below);
                let in_class = self.classes.of(size).is_some_and(|own| own.min(last_class) == class);
                require(follows && in_class, "ranks are out of order")?;
                summary.ranks.push(entry);
            }
            require(summary.ranks.last().is_none_or(|last| last.below < last.through), "ranks exceed the count")?;
        }
        Ok(())
    }
}
