//! What every sketch hands to the solver and to distribution queries.
//!
//! Invariant: the summary's items can be dealt into the groups, `count` to each, so that every item lies between its
//! group's two corners. This gives the paper's property P2, and its mirror image for lower bounds.

use crate::batch::Batch;
use crate::total::Total;

#[derive(Clone, Debug)]
pub(crate) struct Bracket {
    pub dimensions: usize,
    counts: Vec<u64>,
    /// Each group's low corner, then its high one.
    corners: Vec<f64>,
    /// Groups from this position on count containers, not items: `high` bounds a container's sum and `low` is 0.
    pub first_container: Option<usize>,
    /// For each dimension, the sum over the items that fit the declared bin. Empty if the corners say as much.
    pub totals: Vec<Total>,
}

#[derive(Clone, Copy, Debug)]
pub(crate) struct Group<'a> {
    pub count: u64,
    pub low: &'a [f64],
    pub high: &'a [f64],
}

impl Bracket {
    pub fn new(dimensions: usize) -> Self {
        Self { dimensions, counts: Vec::new(), corners: Vec::new(), first_container: None, totals: Vec::new() }
    }

    pub fn exact(batch: Batch) -> Self {
        let mut bracket = Self::new(batch.dimensions);
        batch.rows().for_each(|(row, count)| bracket.push(count, row, row));
        bracket
    }

    pub fn push(&mut self, count: u64, low: &[f64], high: &[f64]) {
        if count > 0 {
            self.counts.push(count);
            self.corners.extend(low.iter().chain(high));
        }
    }

    pub fn len(&self) -> usize {
        self.counts.len()
    }

    pub fn group(&self, at: usize) -> Group<'_> {
        let (low, high) = self.corners[2 * at * self.dimensions..][..2 * self.dimensions].split_at(self.dimensions);
        Group { count: self.counts[at], low, high }
    }

    pub fn groups(&self) -> impl Iterator<Item = Group<'_>> + Clone {
        (0..self.len()).map(|at| self.group(at))
    }
}

/// Whether `sizes` is at most `limit` in every dimension.
#[inline]
pub(crate) fn within<T: PartialOrd>(sizes: &[T], limit: &[T]) -> bool {
    sizes.iter().zip(limit).all(|(size, limit)| size <= limit)
}
