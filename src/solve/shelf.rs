//! The items that greedy has yet to place, heaviest first, laid out so that sixteen are tested against a bin at once.

use super::task::{Items, Kind, widest};
use crate::bracket::within;

const LANES: usize = 16;

pub(super) struct Shelf<'a> {
    items: &'a Items,
    /// What a tick of each dimension weighs: scarce dimensions weigh more.
    scarcity: Vec<f64>,
    /// One over the widest capacity of each dimension.
    pub unit: Vec<f64>,
    /// By position: the group, at most its weight, and how many of it are left.
    groups: Vec<usize>,
    weights: Vec<f64>,
    left: Vec<u64>,
    /// For each block of positions and each dimension, the sizes in `unit`s. They only rule items out.
    lanes: Vec<[f32; LANES]>,
    /// A bit for each position with items left, and a bit for each block with such a position.
    stocked: Vec<u16>,
    stocked_blocks: Vec<u64>,
    stocked_count: usize,
}

impl<'a> Shelf<'a> {
    pub fn new(items: &'a Items, kinds: &[Kind], left: &[u64]) -> Self {
        let unit: Vec<f64> = widest(kinds, items.dimensions).iter().map(|widest| 1.0 / widest).collect();
        let demand: Vec<f64> = unit.iter().enumerate().map(|(k, unit)| items.volume(k) as f64 * unit).collect();
        let highest = demand.iter().fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
        let scarcity =
            demand.iter().zip(&unit).map(|(demand, unit)| (demand / highest).powi(2).max(0.01) * unit).collect();
        let (groups, weights, lanes, stocked, stocked_blocks) = Default::default();
        let mut shelf = Self {
            items,
            scarcity,
            unit,
            groups,
            weights,
            left: Vec::new(),
            lanes,
            stocked,
            stocked_blocks,
            stocked_count: 0,
        };
        // The cells of a grid line up by direction within each weight. Blurring the order a little mixes the directions.
        let most = if items.dimensions > 1 && items.len() > 1024 { 0.005 } else { 0.0 };
        let blur = |group: usize| 1.0 - most * (group as f64 * 0.618_033_988_749_895).fract();
        let stocked = left.iter().enumerate().filter(|&(_, &left)| left > 0);
        let mut stock: Vec<_> =
            stocked.map(|(group, &left)| (group, shelf.weigh(items.size(group)) * blur(group), left)).collect();
        stock.sort_by(|a, b| b.1.total_cmp(&a.1));
        shelf.arrange(stock);
        shelf
    }

    fn arrange(&mut self, stock: Vec<(usize, f64, u64)>) {
        let (blocks, dimensions) = (stock.len().div_ceil(LANES), self.items.dimensions);
        self.lanes = vec![[0.0; LANES]; blocks * dimensions];
        (self.stocked, self.stocked_blocks, self.stocked_count) = (vec![0; blocks], vec![0; blocks.div_ceil(64)], 0);
        (self.groups, self.weights) = stock.iter().map(|&(group, weight, _)| (group, weight)).unzip();
        self.left = vec![0; stock.len()];
        for (at, &(group, _, left)) in stock.iter().enumerate() {
            for (k, &size) in self.items.size(group).iter().enumerate() {
                self.lanes[at / LANES * dimensions + k][at % LANES] = (size as f64 * self.unit[k]) as f32;
            }
            self.put_back(at, left);
        }
    }

    /// Closes the gaps once half the positions are empty. It changes every position.
    pub fn compact(&mut self) {
        if self.stocked_count < self.groups.len() / 2 && self.groups.len() > LANES {
            let stocked = (0..self.groups.len()).filter(|&at| self.left[at] > 0);
            self.arrange(stocked.map(|at| (self.groups[at], self.weights[at], self.left[at])).collect());
        }
    }

    #[inline]
    pub fn weigh(&self, size: &[u64]) -> f64 {
        size.iter().zip(&self.scarcity).map(|(&size, scarcity)| size as f64 * scarcity).sum()
    }

    /// How well an item suits this free room: its weight, with each dimension counted by the share that is free.
    #[inline]
    pub fn alignment(&self, at: usize, free: &[u64]) -> f64 {
        let size = self.size(at);
        (0..free.len()).map(|k| size[k] as f64 * self.scarcity[k] * free[k] as f64 * self.unit[k]).sum()
    }

    pub fn positions(&self) -> usize {
        self.groups.len()
    }

    pub fn is_empty(&self) -> bool {
        self.stocked_count == 0
    }

    pub fn group(&self, at: usize) -> usize {
        self.groups[at]
    }

    pub fn size(&self, at: usize) -> &'a [u64] {
        self.items.size(self.groups[at])
    }

    pub fn left(&self, at: usize) -> u64 {
        self.left[at]
    }

    pub fn take(&mut self, at: usize, copies: u64) {
        self.left[at] -= copies;
        if self.left[at] == 0 && copies > 0 {
            let block = at / LANES;
            self.stocked[block] &= !(1 << (at % LANES));
            self.stocked_blocks[block / 64] &= !(u64::from(self.stocked[block] == 0) << (block % 64));
            self.stocked_count -= 1;
        }
    }

    pub fn put_back(&mut self, at: usize, copies: u64) {
        if self.left[at] == 0 && copies > 0 {
            self.stocked[at / LANES] |= 1 << (at % LANES);
            self.stocked_blocks[at / LANES / 64] |= 1 << (at / LANES % 64);
            self.stocked_count += 1;
        }
        self.left[at] += copies;
    }

    /// The first position whose item is light enough to fit.
    pub fn start(&self, free: &[u64]) -> usize {
        let weight = self.weigh(free);
        self.weights.partition_point(|&other| other > weight)
    }

    /// Shows `visit` the stocked positions from `from` on whose items fit, until it returns false or `blocks` blocks have
    /// been tested.
    #[inline]
    pub fn scan(&self, free: &[u64], from: usize, mut blocks: usize, mut visit: impl FnMut(usize) -> bool) {
        let dimensions = free.len();
        let mut room = [0f32; crate::spec::MAX_DIMENSIONS + 1];
        (0..dimensions).for_each(|k| room[k] = (free[k] as f64 * self.unit[k]) as f32);
        let first = from / LANES;
        for word in first / 64..self.stocked_blocks.len() {
            let mut stocked_blocks =
                self.stocked_blocks[word] & if word == first / 64 { !0 << (first % 64) } else { !0 };
            while stocked_blocks != 0 {
                let block = word * 64 + stocked_blocks.trailing_zeros() as usize;
                stocked_blocks &= stocked_blocks - 1;
                let mut fits = [true; LANES];
                for (sizes, &room) in self.lanes[block * dimensions..][..dimensions].iter().zip(&room) {
                    (0..LANES).for_each(|lane| fits[lane] &= sizes[lane] <= room);
                }
                let mut mask =
                    (0..LANES).fold(0, |mask, lane| mask | u16::from(fits[lane]) << lane) & self.stocked[block];
                mask &= if block == first { !0 << (from % LANES) } else { !0 };
                while mask != 0 {
                    let at = block * LANES + mask.trailing_zeros() as usize;
                    mask &= mask - 1;
                    if within(self.size(at), free) && !visit(at) {
                        return;
                    }
                }
                blocks -= 1;
                if blocks == 0 {
                    return;
                }
            }
        }
    }

    /// The first stocked position from `from` on whose item fits, among the next `blocks` blocks.
    pub fn first(&self, free: &[u64], from: usize, blocks: usize) -> Option<usize> {
        let mut found = None;
        self.scan(free, from, blocks, |at| found.replace(at).is_some());
        found
    }

    /// How many of each group are left.
    pub fn into_left(self) -> Vec<u64> {
        let mut left = vec![0; self.items.len()];
        self.groups.iter().zip(&self.left).for_each(|(&group, &count)| left[group] = count);
        left
    }
}
