//! Lower bounds that need no search: volume, counting, and dual-feasible functions, one dimension at a time.
//!
//! Each prices an item by its size alone, and has a ceiling that holds for any number of such items.

use std::cmp::Reverse;
use std::sync::Arc;

use super::confined::Confined;
use super::supply::least_cost;
use crate::solve::model::{Cost, Demand, Growth, Instance, Kind, Ticks};

/// The largest `k` for which "no bin holds `k + 1` parts of more than `1 / (k + 1)`" is tried. Later ones approach the
/// bound by volume.
const MOST_PARTS: u64 = 20;

/// The largest sizes are all tried as thresholds. Then the step grows by one for this many sizes.
const DENSE_THRESHOLDS: usize = 32;

/// The step between thresholds stops growing where about this many would cover all sizes.
const SPARSE_THRESHOLDS: usize = 128;

/// A threshold costs a sort of the kinds, so one in `n + 1` is tried for `n` times this many kinds.
const KINDS_FOR_ALL_THRESHOLDS: usize = 64;

/// An instance, prepared so that the bounds for any kinds take little time.
pub(super) struct CheapBounds {
    pub instance: Arc<Instance>,
    profiles: Vec<Profile>,
    confined: Confined,
}

impl CheapBounds {
    pub fn new(instance: &Arc<Instance>) -> Self {
        let down = &instance.down;
        let profiles = (0..down.items.dimensions - down.items.gates).map(|k| Profile::new(down, k)).collect();
        Self { instance: instance.clone(), profiles, confined: Confined::new(down) }
    }

    /// No plan with these kinds costs less.
    pub fn least_cost(&self, kinds: &[Kind]) -> Cost {
        // Even items of size 0 need a bin.
        let any_items = !self.instance.down.weights.is_empty();
        let mut best = least_cost(any_items.into(), &vec![1; kinds.len()], kinds);
        best = best.max(self.confined.least_cost(&self.instance.down, kinds));
        for profile in &self.profiles {
            best = best.max(profile.by_volume(kinds)).max(profile.by_large_items(kinds));
            if let [kind] = kinds {
                best = best.max(profile.by_parts(kind)).max(profile.by_wasted_room(kind));
            }
        }
        best
    }
}

/// The items of some size or more, before growth.
#[derive(Clone, Copy, Default)]
struct Step {
    size: Ticks,
    count: u128,
    volume: u128,
}

/// One dimension of the rounded-down items.
struct Profile {
    dimension: usize,
    /// By falling size.
    steps: Vec<Step>,
    /// The steps to try as thresholds.
    thresholds: Vec<Step>,
    extra: u128,
    growth: Growth,
}

impl Profile {
    fn new(demand: &Demand, k: usize) -> Self {
        let mut sizes: Vec<(Ticks, u64)> = demand.weighted().map(|(weight, size)| (size[k], weight)).collect();
        sizes.sort_unstable_by_key(|&(size, _)| Reverse(size));
        let (mut steps, mut so_far) = (Vec::<Step>::new(), Step::default());
        for (size, weight) in sizes.into_iter().take_while(|&(size, _)| size > 0) {
            if so_far.size == size {
                steps.pop();
            }
            let weight = u128::from(weight);
            so_far = Step { size, count: so_far.count + weight, volume: so_far.volume + weight * u128::from(size) };
            steps.push(so_far);
        }
        let (mut thresholds, mut at) = (Vec::new(), 0);
        while let Some(&step) = steps.get(at) {
            thresholds.push(step);
            at += 1 + (at / DENSE_THRESHOLDS).min(steps.len() / SPARSE_THRESHOLDS);
        }
        Self { dimension: k, steps, thresholds, extra: demand.extra[k], growth: demand.growth }
    }

    /// The items larger than `size`.
    fn above(&self, size: Ticks) -> Step {
        self.steps[..self.steps.partition_point(|step| step.size > size)].last().copied().unwrap_or_default()
    }

    /// The bound for items that are worth `total` before growth, if a bin holds at most `ceiling(capacity)` of that.
    fn bound(&self, total: u128, kinds: &[Kind], ceiling: impl Fn(Ticks) -> u64) -> Cost {
        let (total, ceiling) = (self.growth.times(total), |kind: &Kind| ceiling(kind.capacity[self.dimension]));
        match kinds {
            // Each of a catalogue's types asks this hundreds of times, so it does not allocate.
            [kind] => least_cost(total, &[ceiling(kind)], kinds),
            _ => least_cost(total, &kinds.iter().map(ceiling).collect::<Vec<u64>>(), kinds),
        }
    }

    /// An item is worth its size.
    fn by_volume(&self, kinds: &[Kind]) -> Cost {
        let volume = self.above(0).volume;
        // True sizes are not whole ticks, so they can use the part of a tick that the capacity lost.
        let with_extra = self.bound(volume.saturating_add(self.extra), kinds, |capacity| capacity.saturating_add(1));
        with_extra.max(self.bound(volume, kinds, |capacity| capacity))
    }

    /// Only items of some size or more are worth anything: 1 each, or their size. Smaller bins hold none of them.
    fn by_large_items(&self, kinds: &[Kind]) -> Cost {
        let mut best = 0;
        for &Step { size, count, volume } in self.thresholds.iter().step_by(kinds.len() / KINDS_FOR_ALL_THRESHOLDS + 1)
        {
            best = best.max(self.bound(count, kinds, |capacity| capacity / size));
            best = best.max(self.bound(volume, kinds, |capacity| if capacity >= size { capacity } else { 0 }));
        }
        best
    }

    /// Fekete and Schepers: cut the bin into `most + 1` parts. An item is worth the number of whole parts that it exceeds,
    /// so items that are worth `most + 1` together exceed the bin.
    fn by_parts(&self, kind: &Kind) -> Cost {
        let capacity = u128::from(kind.capacity[self.dimension]);
        let bound = |most: u64| {
            let exceeding =
                |parts: u64| self.above((capacity * u128::from(parts) / u128::from(most + 1)) as Ticks).count;
            self.bound(
                (1..=most).map(exceeding).take_while(|&count| count > 0).sum(),
                std::slice::from_ref(kind),
                |_| most,
            )
        };
        (1..=MOST_PARTS).map(bound).max().unwrap_or(0)
    }

    /// Martello and Toth: items below a threshold are worth nothing. An item that leaves no room for one at the threshold
    /// is then alone among the others, so it is worth the whole bin. The rest are worth their size.
    fn by_wasted_room(&self, kind: &Kind) -> Cost {
        let capacity = kind.capacity[self.dimension];
        let bound = |step: &Step| {
            let alone = self.above(capacity - step.size);
            let total = alone.count * u128::from(capacity) + (step.volume - alone.volume);
            self.bound(total, std::slice::from_ref(kind), |capacity| capacity)
        };
        self.thresholds.iter().filter(|step| step.size <= capacity / 2).map(bound).max().unwrap_or(0)
    }
}
