//! The one problem that the search solves, in integer ticks: cover groups of items with bins of some kinds, cheaply.
//!
//! Packing has one kind that costs 1. A catalogue has many. Machines at a given makespan, and the bins that one already
//! has, are limited kinds that cost nothing, so that any plan is a best one.

/// The cost of what cannot be done.
pub(super) const IMPOSSIBLE: u128 = u128::MAX;

/// The number available of a kind without a limit. No plan needs more bins than there are items.
pub(super) const UNLIMITED: u64 = u64::MAX;

/// Groups of equal items.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Items {
    pub dimensions: usize,
    pub counts: Vec<u64>,
    pub sizes: Vec<u64>,
}

impl Items {
    pub fn new(dimensions: usize) -> Self {
        Self { dimensions, counts: Vec::new(), sizes: Vec::new() }
    }

    pub fn push(&mut self, count: u64, size: &[u64]) {
        self.counts.push(count);
        self.sizes.extend(size);
    }

    pub fn len(&self) -> usize {
        self.counts.len()
    }

    #[inline]
    pub fn size(&self, group: usize) -> &[u64] {
        &self.sizes[group * self.dimensions..][..self.dimensions]
    }

    pub fn groups(&self) -> impl Iterator<Item = (u64, &[u64])> {
        self.counts.iter().copied().zip(self.sizes.chunks_exact(self.dimensions))
    }

    pub fn volume(&self, dimension: usize) -> u128 {
        self.groups().map(|(count, size)| u128::from(count) * u128::from(size[dimension])).sum()
    }

    /// Whether the counts are so large that rounding an LP's solution hardly matters.
    pub fn are_plentiful(&self) -> bool {
        self.counts.iter().sum::<u64>() > 64 * self.len() as u64
    }

    /// What is left of `capacity` beside these slots, if they fit.
    pub fn room(&self, slots: &[(usize, u64)], capacity: &[u64]) -> Option<Vec<u64>> {
        let mut free = capacity.to_vec();
        for &(group, copies) in slots {
            for (free, &size) in free.iter_mut().zip(self.size(group)) {
                *free = free.checked_sub(size.checked_mul(copies)?)?;
            }
        }
        Some(free)
    }
}

/// How many items of `size` fit in `free`, up to `most`.
#[inline]
pub(super) fn copies_within(size: &[u64], free: &[u64], most: u64) -> u64 {
    let limit = |most: u64, (&size, &free): (&u64, &u64)| match size.checked_mul(most) {
        Some(all) if all <= free => most,
        _ if size > free => 0,
        _ => free / size,
    };
    size.iter().zip(free).fold(most, limit)
}

/// Takes room for copies that fit.
#[inline]
pub(super) fn occupy(free: &mut [u64], size: &[u64], copies: u64) {
    free.iter_mut().zip(size).for_each(|(free, size)| *free -= size * copies);
}

/// Gives back what [`occupy`] took.
#[inline]
pub(super) fn vacate(free: &mut [u64], size: &[u64], copies: u64) {
    free.iter_mut().zip(size).for_each(|(free, size)| *free += size * copies);
}

#[derive(Clone, Debug)]
pub(super) struct Kind {
    pub capacity: Vec<u64>,
    pub cost: u64,
    pub available: u64,
}

/// The largest capacity in each dimension, at least 1: the unit in which heuristics compare sizes.
pub(super) fn widest(kinds: &[Kind], dimensions: usize) -> Vec<f64> {
    (0..dimensions).map(|k| kinds.iter().map(|kind| kind.capacity[k]).fold(1, u64::max) as f64).collect()
}

/// Groups, each with its number of copies.
pub(super) type Slots = Vec<(usize, u64)>;

/// Orders slots by group, and joins those of one group.
pub(super) fn tidy(slots: &mut Slots) {
    slots.retain(|&(_, copies)| copies > 0);
    slots.sort_unstable();
    slots.dedup_by(|later, first| {
        let same = later.0 == first.0;
        first.1 += if same { later.1 } else { 0 };
        same
    });
}

/// Some bins that are filled alike.
#[derive(Clone, Debug, PartialEq)]
pub(super) struct Bin {
    pub kind: usize,
    pub slots: Slots,
    /// The volume of pooled items that each takes.
    pub filler: u64,
    pub repeat: u64,
}

impl Bin {
    pub fn new(kind: usize, slots: Slots, repeat: u64) -> Self {
        Self { kind, slots, filler: 0, repeat }
    }
}

/// How many of each kind these bins leave.
pub(super) fn spare(kinds: &[Kind], bins: &[Bin]) -> Vec<u64> {
    let mut spare: Vec<u64> = kinds.iter().map(|kind| kind.available).collect();
    bins.iter().for_each(|bin| spare[bin.kind] = spare[bin.kind].saturating_sub(bin.repeat));
    spare
}

/// Small items of one dimension, known by their volume and their largest size (paper, Lemma 2).
#[derive(Clone, Copy, Debug)]
pub(super) struct Pool {
    pub volume: u128,
    pub largest: u64,
}

/// The stream, rounded both ways.
#[derive(Clone, Debug)]
pub(super) struct Instance {
    /// A plan for these and the pool is a plan for the stream.
    pub up: Items,
    pub pool: Option<Pool>,
    /// A plan for the stream is a plan for these.
    pub down: Items,
    /// For each dimension, volume that the stream is known to have beyond that of `down`.
    pub extra: Vec<u128>,
}
