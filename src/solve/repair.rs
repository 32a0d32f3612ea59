//! Local search: force left-over items into some of the bins, then move and swap items until none is overfull.
//!
//! The cost is the weighted excess over each bin's capacity. When an overfull bin has no improving step its weights
//! rise, which pushes the excess on to other bins until it finds room.

use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

use super::clock::Clock;
use super::greedy::Draft;
use super::task::{Bin, Items, Kind, Slots, spare, tidy, widest};

/// The most items that move, and the most copies of one group that leave one bin.
const MOVABLE: usize = 4096;
const COPIES: u64 = 8;

/// The most items that are forced in.
const FORCED: u64 = 512;

/// A step weighs this many of the overfull bin's items against about this many others.
const OWN: usize = 6;
const OTHERS: usize = 384;

/// One real bin.
struct Unit {
    kind: usize,
    fixed: Slots,
    movable: Vec<usize>,
}

struct Search {
    dimensions: usize,
    /// Whole numbers, rounded down to 50 bits so that sums are exact. The result is checked in ticks.
    sizes: Vec<f64>,
    units: Vec<Unit>,
    /// For each unit and dimension: load minus capacity, and what a tick of excess costs.
    excess: Vec<f64>,
    weights: Vec<f64>,
    first_weights: Vec<f64>,
}

/// Tries for `steps` steps to place the draft's left-over items without a new bin. Unused bins count only if `free`.
pub(super) fn repair(
    items: &Items,
    kinds: &[Kind],
    draft: &Draft,
    free: bool,
    steps: usize,
    clock: &Clock,
    rng: &mut SmallRng,
) -> Option<Vec<Bin>> {
    if draft.left.iter().sum::<u64>() > FORCED {
        return None;
    }
    let mut bins = draft.bins.clone();
    if free {
        bins.extend(
            spare(kinds, &bins).into_iter().enumerate().map(|(kind, spare)| Bin::new(kind, Slots::new(), spare)),
        );
    }
    let units = choose_units(items, kinds, &mut bins, rng);
    let mut search = Search::new(items, kinds, units)?;
    for (group, &left) in draft.left.iter().enumerate() {
        (0..left).for_each(|_| search.force(group));
    }
    search.run(steps, clock, rng).then_some(())?;
    for Unit { kind, fixed: mut slots, movable } in search.units {
        slots.extend(movable.into_iter().map(|group| (group, 1)));
        tidy(&mut slots);
        items.room(&slots, &kinds[kind].capacity)?;
        bins.push(Bin::new(kind, slots, 1));
    }
    bins.retain(|bin| bin.repeat > 0 && !bin.slots.is_empty());
    Some(bins)
}

/// The share of a bin that is free, summed over the dimensions.
pub(super) fn emptiness(items: &Items, kinds: &[Kind], bin: &Bin) -> f64 {
    let capacity = &kinds[bin.kind].capacity;
    let free = items.room(&bin.slots, capacity).unwrap_or_default();
    free.iter().zip(capacity).map(|(&free, &capacity)| free as f64 / capacity.max(1) as f64).sum()
}

/// Takes single bins out of `bins`: alternately the emptiest patterns and random ones, and again while there is room.
fn choose_units(items: &Items, kinds: &[Kind], bins: &mut [Bin], rng: &mut SmallRng) -> Vec<Unit> {
    let mut emptiest: Vec<(f64, usize)> = bins.iter().map(|bin| emptiness(items, kinds, bin)).zip(0..).collect();
    emptiest.sort_by(|a, b| b.0.total_cmp(&a.0));
    let mut random: Vec<usize> = (0..bins.len()).collect();
    random.shuffle(rng);
    let order: Vec<usize> = emptiest.iter().zip(random).flat_map(|(emptiest, random)| [emptiest.1, random]).collect();
    let each = (MOVABLE / bins.len().max(1)).max(32);
    let (mut units, mut moving) = (Vec::new(), 0);
    while moving < MOVABLE && bins.iter().any(|bin| bin.repeat > 0) {
        for &at in &order {
            let bin = &mut bins[at];
            if bin.repeat == 0 || moving >= MOVABLE {
                continue;
            }
            bin.repeat -= 1;
            let (mut fixed, mut movable) = (bin.slots.clone(), Vec::new());
            fixed.shuffle(rng);
            for (group, copies) in &mut fixed {
                let loose = if movable.len() < each { COPIES.min(*copies) } else { 0 };
                movable.extend(std::iter::repeat_n(*group, loose as usize));
                *copies -= loose;
            }
            moving += movable.len().max(1);
            units.push(Unit { kind: bin.kind, fixed, movable });
        }
    }
    units
}

impl Search {
    fn new(items: &Items, kinds: &[Kind], units: Vec<Unit>) -> Option<Self> {
        let widest = widest(kinds, items.dimensions);
        let shifts: Vec<u32> = widest.iter().map(|&widest| (widest as u64).ilog2().saturating_sub(49)).collect();
        let shifted = |(ticks, shift): (&u64, &u32)| (ticks >> shift) as f64;
        let sizes: Vec<f64> = items.sizes.iter().zip(shifts.iter().cycle()).map(shifted).collect();
        let first_weights: Vec<f64> =
            widest.iter().zip(&shifts).map(|(widest, &shift)| f64::from(1 << shift) / widest).collect();
        let mut excess = Vec::new();
        for unit in &units {
            let room = items.room(&unit.fixed, &kinds[unit.kind].capacity)?;
            let load = |k: usize| unit.movable.iter().map(|group| sizes[group * items.dimensions + k]).sum::<f64>();
            excess.extend(room.iter().zip(&shifts).map(shifted).enumerate().map(|(k, room)| load(k) - room));
        }
        let weights = first_weights.repeat(units.len());
        (!units.is_empty()).then_some(Self {
            dimensions: items.dimensions,
            sizes,
            units,
            excess,
            weights,
            first_weights,
        })
    }

    #[inline]
    fn row<'v>(&self, values: &'v [f64], at: usize) -> &'v [f64] {
        &values[at * self.dimensions..][..self.dimensions]
    }

    /// A unit's cost once it has gained one size and lost another.
    #[inline]
    fn cost(&self, unit: usize, gained: &[f64], lost: &[f64]) -> f64 {
        let terms = self.row(&self.excess, unit).iter().zip(self.row(&self.weights, unit)).zip(gained.iter().zip(lost));
        let above_zero = |excess: f64| if excess > 0.0 { excess } else { 0.0 };
        terms.map(|((excess, weight), (gained, lost))| weight * above_zero(excess + gained - lost)).sum()
    }

    fn is_overfull(&self, unit: usize) -> bool {
        self.row(&self.excess, unit).iter().any(|&excess| excess > 0.0)
    }

    fn shift(&mut self, unit: usize, group: usize, sign: f64) {
        (0..self.dimensions)
            .for_each(|k| self.excess[unit * self.dimensions + k] += sign * self.sizes[group * self.dimensions + k]);
    }

    fn put(&mut self, unit: usize, group: usize) {
        self.units[unit].movable.push(group);
        self.shift(unit, group, 1.0);
    }

    fn pull(&mut self, unit: usize, at: usize) -> usize {
        let group = self.units[unit].movable.swap_remove(at);
        self.shift(unit, group, -1.0);
        group
    }

    /// Puts an item where it adds the least excess.
    fn force(&mut self, group: usize) {
        let (size, nothing) = (self.row(&self.sizes, group), vec![0.0; self.dimensions]);
        let costs = (0..self.units.len())
            .map(|unit| (unit, self.cost(unit, size, &nothing) - self.cost(unit, &nothing, &nothing)));
        let unit = costs.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(0, |(unit, _)| unit);
        self.put(unit, group);
    }

    /// Returns whether it got rid of all excess.
    fn run(&mut self, steps: usize, clock: &Clock, rng: &mut SmallRng) -> bool {
        let mut overfull: Vec<usize> = (0..self.units.len()).filter(|&unit| self.is_overfull(unit)).collect();
        let nothing = vec![0.0; self.dimensions];
        for step in 1..=steps {
            if overfull.is_empty() || (step % 16 == 0 && clock.expired()) {
                break;
            }
            let unit = overfull[rng.random_range(0..overfull.len())];
            if let Some((own, other, theirs)) = self.best_step(unit, &nothing, rng) {
                let group = self.pull(unit, own);
                if let Some(theirs) = theirs {
                    let group = self.pull(other, theirs);
                    self.put(unit, group);
                }
                self.put(other, group);
                overfull.retain(|&held| held != unit && held != other);
                overfull.extend([unit, other].into_iter().filter(|&unit| self.is_overfull(unit)));
            } else {
                for (k, first) in self.first_weights.iter().enumerate() {
                    let at = unit * self.dimensions + k;
                    self.weights[at] += if self.excess[at] > 0.0 { first + 0.1 * self.weights[at] } else { 0.0 };
                }
            }
            // Old weights fade.
            if step % (4 * self.units.len() + 64) == 0 {
                let firsts = self.first_weights.iter().cycle();
                self.weights
                    .iter_mut()
                    .zip(firsts)
                    .for_each(|(weight, first)| *weight = first + (*weight - first) * 0.5);
            }
        }
        overfull.is_empty()
    }

    /// The best improving move or swap: a position in `unit`, the other unit, and a position there if it is a swap.
    fn best_step(&self, unit: usize, nothing: &[f64], rng: &mut SmallRng) -> Option<(usize, usize, Option<usize>)> {
        let own = &self.units[unit].movable;
        let before = self.cost(unit, nothing, nothing);
        let (first_own, first_other) = (rng.random_range(0..own.len().max(1)), rng.random_range(0..self.units.len()));
        let (mut best, mut highest, mut seen) = (None, before * 1e-9, 0);
        for other in (first_other..self.units.len()).chain(0..first_other).filter(|&other| other != unit) {
            let both = before + self.cost(other, nothing, nothing);
            let theirs = &self.units[other].movable;
            for at in (first_own..own.len()).chain(0..first_own).take(OWN) {
                let size = self.row(&self.sizes, own[at]);
                for position in 0..=theirs.len() {
                    let back = theirs.get(position).map_or(nothing, |&group| self.row(&self.sizes, group));
                    let gain = both - self.cost(other, size, back);
                    if gain > highest && gain - self.cost(unit, back, size) > highest {
                        highest = gain - self.cost(unit, back, size);
                        best = Some((at, other, (position < theirs.len()).then_some(position)));
                    }
                }
            }
            seen += theirs.len() + 1;
            if seen > OTHERS {
                break;
            }
        }
        best
    }
}
