//! Pricing in one dimension: one knapsack table gives the best pattern around every item, for every kind.
//!
//! The table runs over capacity when that is short. Otherwise it runs over rounded prices and keeps sizes exact, so that
//! a bin is filled to the last tick however large its capacity is.

use super::task::{Items, Kind, Slots, copies_within, tidy};

/// The table's length.
const LENGTH: u64 = 8192;

/// Some copies of an item, as a step along the table and a gain. Gains are whole numbers, so their sums are exact.
struct Stage {
    item: usize,
    copies: u64,
    step: usize,
    gain: f64,
}

pub(super) struct Knapsack<'a> {
    items: &'a Items,
    /// The prices that the table is exact for.
    pub prices: Vec<u64>,
    by_capacity: bool,
    /// Sizes are shifted right by this, to be exact in an `f64`. That can only make the table optimistic.
    shift: u32,
    /// Stages that are taken at most once, each with the places that it improved.
    scarce: Vec<(Stage, Vec<bool>)>,
    plentiful: Vec<Stage>,
    /// The best gain of steps that add up to exactly each place.
    table: Vec<f64>,
    /// For each place, the best one up to it (by capacity) or the lightest one from it on (by value).
    best: Vec<usize>,
}

impl<'a> Knapsack<'a> {
    pub fn new(items: &'a Items, kinds: &[Kind], prices: &[f64]) -> Self {
        let widest = kinds.iter().map(|kind| kind.capacity[0]).max().unwrap_or(0);
        let fitting: Vec<u64> = items.groups().map(|(count, size)| copies_within(size, &[widest], count)).collect();
        let (by_capacity, shift) = (widest <= LENGTH, (u64::BITS - widest.leading_zeros()).saturating_sub(50));
        let scale =
            if by_capacity { (1u64 << 32) as f64 } else { LENGTH as f64 } / fractional(items, &fitting, prices, widest);
        let prices: Vec<u64> =
            prices.iter().zip(&fitting).map(|(price, &fit)| (price * scale).round() as u64 * fit.min(1)).collect();
        let rounded: Vec<f64> = prices.iter().map(|&price| price as f64).collect();
        let length = if by_capacity {
            widest
        } else {
            (fractional(items, &fitting, &rounded, widest) as u64 + 1).min(4 * LENGTH)
        };
        let mut table = vec![f64::NEG_INFINITY; length as usize + 1];
        table[0] = 0.0;

        let (mut scarce, mut plentiful) = (Vec::new(), Vec::new());
        for (item, &price) in prices.iter().enumerate().filter(|&(item, &price)| price > 0 && items.size(item)[0] > 0) {
            let size = items.size(item)[0];
            let stage = |copies: u64| match by_capacity {
                true => Stage { item, copies, step: (size * copies) as usize, gain: (price * copies) as f64 },
                false => {
                    Stage { item, copies, step: (price * copies) as usize, gain: -(((size * copies) >> shift) as f64) }
                }
            };
            if fitting[item] == widest / size {
                plentiful.push(stage(1));
                continue;
            }
            let (mut left, mut copies) = (fitting[item], 1);
            while left > 0 {
                let stage = stage(copies.min(left));
                (left, copies) = (left - stage.copies, copies * 2);
                let mut improved = vec![false; table.len()];
                for place in (stage.step..table.len()).rev() {
                    let with = table[place - stage.step] + stage.gain;
                    improved[place] = with > table[place];
                    table[place] = if with > table[place] { with } else { table[place] };
                }
                scarce.push((stage, improved));
            }
        }
        for stage in &plentiful {
            // A stretch of one step depends only on the stretch before it, so this vectorises.
            for start in (stage.step..table.len()).step_by(stage.step) {
                let (before, stretch) = table[start - stage.step..].split_at_mut(stage.step);
                for (held, before) in stretch.iter_mut().zip(before) {
                    let with = *before + stage.gain;
                    *held = if with > *held { with } else { *held };
                }
            }
        }
        let mut best: Vec<usize> = (0..table.len()).collect();
        for next in 1..table.len() {
            let (place, neighbour) =
                if by_capacity { (next, next - 1) } else { (table.len() - 1 - next, table.len() - next) };
            best[place] = if table[best[neighbour]] >= table[place] { best[neighbour] } else { place };
        }
        Self { items, prices, by_capacity, shift, scarce, plentiful, table, best }
    }

    /// The most valuable place that fits in `room`.
    fn place(&self, room: u64) -> usize {
        if self.by_capacity {
            return self.best[room as usize];
        }
        self.best[self.best.partition_point(|&place| -self.table[place] <= (room >> self.shift) as f64) - 1]
    }

    /// The most that this capacity holds, at [`Knapsack::prices`].
    pub fn ceiling(&self, capacity: u64) -> u64 {
        let place = self.place(capacity);
        if self.by_capacity { self.table[place] as u64 } else { place as u64 }
    }

    /// The best pattern, or the best with an item `around` added to it.
    pub fn pattern(&self, capacity: u64, around: Option<usize>) -> Option<Slots> {
        let mut slots: Slots = around.map(|item| (item, 1)).into_iter().collect();
        let mut place = self.place(capacity.checked_sub(around.map_or(0, |item| self.items.size(item)[0]))?);
        let led_here = |stage: &Stage, place: usize| {
            stage.step <= place && self.table[place - stage.step] + stage.gain == self.table[place]
        };
        // Equal choices are settled differently for each item, which makes the patterns of a round more varied.
        let (later, first) = self.plentiful.split_at(around.unwrap_or(0) * 7 % self.plentiful.len().max(1));
        while let Some(stage) = first.iter().chain(later).find(|stage| led_here(stage, place)) {
            let mut copies = 0;
            while led_here(stage, place) {
                (place, copies) = (place - stage.step, copies + 1);
            }
            slots.push((stage.item, copies));
        }
        for (stage, improved) in self.scarce.iter().rev() {
            if improved[place] {
                slots.push((stage.item, stage.copies));
                place -= stage.step;
            }
        }
        tidy(&mut slots);
        slots.iter_mut().for_each(|(item, copies)| *copies = self.items.counts[*item].min(*copies));
        self.items.room(&slots, &[capacity]).map(|_| slots)
    }
}

/// The worth of the best fractional filling, above 0.
fn fractional(items: &Items, fitting: &[u64], prices: &[f64], capacity: u64) -> f64 {
    let size = |item: usize| items.size(item)[0].max(1) as f64;
    let mut order: Vec<usize> = (0..items.len()).collect();
    order.sort_by(|&a, &b| (prices[b] / size(b)).total_cmp(&(prices[a] / size(a))));
    let (mut room, mut worth) = (capacity as f64, 1e-12);
    for item in order {
        let copies = (room / size(item)).clamp(0.0, fitting[item] as f64);
        (room, worth) = (room - copies * size(item), worth + copies * prices[item]);
    }
    worth
}
