//! Pricing in several dimensions: many randomised greedy patterns a round. Finding none proves nothing.

use rand::Rng;
use rand::rngs::SmallRng;

use super::task::{Items, Slots, copies_within, occupy, tidy, vacate};
use crate::bracket::within;

/// Builds patterns for one capacity and one set of prices.
pub(super) struct Pricer<'a> {
    items: &'a Items,
    prices: &'a [f64],
    capacity: &'a [u64],
    /// The items that have a price and fit, dearest first.
    pub candidates: Vec<usize>,
    sizes: Vec<f64>,
    taken: Vec<u64>,
}

impl<'a> Pricer<'a> {
    pub fn new(items: &'a Items, prices: &'a [f64], capacity: &'a [u64]) -> Self {
        let useful =
            |&item: &usize| prices[item] > 1e-12 && items.counts[item] > 0 && within(items.size(item), capacity);
        let mut candidates: Vec<usize> = (0..items.len()).filter(useful).collect();
        candidates.sort_by(|&a, &b| prices[b].total_cmp(&prices[a]));
        let sizes = items.sizes.iter().map(|&size| size as f64).collect();
        Self { items, prices, capacity, candidates, sizes, taken: vec![0; items.len()] }
    }

    /// A quick bound on any pattern's worth, from the best price per tick in each dimension.
    pub fn most(&self) -> f64 {
        let density = |k: usize| {
            self.candidates.iter().map(|&i| self.prices[i] / self.items.size(i)[k] as f64).fold(0.0, f64::max)
        };
        (0..self.capacity.len()).map(|k| density(k) * self.capacity[k].max(1) as f64).fold(f64::MAX, f64::min)
    }

    /// A good pattern that starts from the given slots, which fit.
    pub fn pattern(&mut self, start: &[(usize, u64)], rng: &mut SmallRng) -> Slots {
        let (mut free, mut slots) = (self.capacity.to_vec(), Slots::new());
        start.iter().for_each(|&(item, copies)| self.take(item, copies, &mut free, &mut slots));
        self.extend(&mut free, &mut slots, rng);
        for _ in 0..8 {
            tidy(&mut slots);
            if !self.upgrade(&mut free, &mut slots) {
                break;
            }
            self.extend(&mut free, &mut slots, rng);
        }
        tidy(&mut slots);
        slots.iter().for_each(|&(item, _)| self.taken[item] = 0);
        slots
    }

    fn take(&mut self, item: usize, copies: u64, free: &mut [u64], slots: &mut Slots) {
        occupy(free, self.items.size(item), copies);
        self.taken[item] += copies;
        slots.push((item, copies));
    }

    fn fits(&self, item: usize, free: &[u64]) -> bool {
        within(self.items.size(item), free) && self.taken[item] < self.items.counts[item]
    }

    /// Adds, while any fits, the item with the best price for the share of the free room that it takes (Toyoda's rule).
    fn extend(&mut self, free: &mut [u64], slots: &mut Slots, rng: &mut SmallRng) {
        let (mut open, noise) = (self.candidates.clone(), rng.random_range(0.0..0.3));
        let mut scarcity = vec![0.0; free.len()];
        loop {
            open.retain(|&item| self.fits(item, free));
            for (k, scarcity) in scarcity.iter_mut().enumerate() {
                *scarcity = 1.0 / free[k].max(1) as f64;
            }
            let mut best = (0.0, None);
            for &item in &open {
                let shares =
                    self.sizes[item * free.len()..].iter().zip(&scarcity).map(|(size, scarcity)| size * scarcity);
                let (sum, largest) =
                    shares.fold((1e-18, 0.0), |(sum, largest), share| (sum + share, share.max(largest)));
                let score = self.prices[item] / (sum + largest * free.len() as f64 / 2.0);
                if score * (1.0 + noise) > best.0 {
                    let score = score * (1.0 + noise * rng.random::<f64>());
                    best = if score > best.0 { (score, Some(item)) } else { best };
                }
            }
            let Some(item) = best.1 else { return };
            let third = copies_within(self.items.size(item), free, u64::MAX).div_ceil(3);
            self.take(item, third.min(self.items.counts[item] - self.taken[item]), free, slots);
        }
    }

    /// Swaps one item for the dearest that then fits, where that gains the most.
    fn upgrade(&mut self, free: &mut [u64], slots: &mut Slots) -> bool {
        let mut best = (1e-12, None);
        for (at, &(out, _)) in slots.iter().enumerate() {
            vacate(free, self.items.size(out), 1);
            let mut dearer = self.candidates.iter().take_while(|&&item| self.prices[item] - self.prices[out] > best.0);
            if let Some(&item) = dearer.find(|&&item| self.fits(item, free)) {
                best = (self.prices[item] - self.prices[out], Some((at, item)));
            }
            occupy(free, self.items.size(out), 1);
        }
        let Some((at, item)) = best.1 else { return false };
        vacate(free, self.items.size(slots[at].0), 1);
        self.taken[slots[at].0] -= 1;
        slots[at].1 -= 1;
        self.take(item, 1, free, slots);
        true
    }
}
