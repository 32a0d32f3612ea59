//! Lower bounds that need no search: volume, counting, and dual-feasible functions, one dimension at a time.

use super::least_cost;
use crate::solve::task::{Instance, Kind};

/// The largest `k` for which "no bin holds `k + 1` parts of more than `1 / (k + 1)`" is tried.
const PARTS: u128 = 20;

pub(in crate::solve) struct Bounds {
    profiles: Vec<Profile>,
    any_items: bool,
}

/// One dimension of the rounded-down items.
struct Profile {
    /// Descending sizes, each with the count and the volume of it and all larger ones.
    steps: Vec<(u64, u64, u128)>,
    /// Positions in `steps` to try as thresholds: all of the first, and then ever fewer.
    thresholds: Vec<usize>,
    extra: u128,
}

impl Profile {
    fn new(instance: &Instance, k: usize) -> Self {
        let sizes = instance.down.groups().filter(|(_, size)| size[k] > 0).map(|(count, size)| (size[k], count, 0));
        let mut steps: Vec<(u64, u64, u128)> = sizes.collect();
        steps.sort_unstable_by_key(|step| std::cmp::Reverse(step.0));
        let (mut count, mut volume) = (0, 0);
        for step in &mut steps {
            count += step.1;
            volume += u128::from(step.0) * u128::from(step.1);
            *step = (step.0, count, volume);
        }
        steps.dedup_by(|later, first| {
            let same = later.0 == first.0;
            *first = if same { *later } else { *first };
            same
        });
        let next = |&at: &usize| Some(at + 1 + (at / 32).min(steps.len() / 128));
        let thresholds = std::iter::successors(Some(0), next).take_while(|&at| at < steps.len()).collect();
        Self { steps, thresholds, extra: instance.extra[k] }
    }

    /// The count and the volume of the items larger than `size`.
    fn above(&self, size: u64) -> (u128, u128) {
        self.steps[..self.steps.partition_point(|step| step.0 > size)]
            .last()
            .map_or((0, 0), |step| (step.1.into(), step.2))
    }

    /// Bounds for any kinds: by volume, and by the count and the volume of the items of some size or more.
    fn general(&self, k: usize, kinds: &[Kind]) -> u128 {
        let bound = |total: u128, ceiling: &dyn Fn(u64) -> u64| {
            least_cost(total, &kinds.iter().map(|kind| ceiling(kind.capacity[k])).collect::<Vec<_>>(), kinds)
        };
        let volume = self.above(0).1;
        // True sizes are not whole ticks, so they can use the part of a tick that the capacity lost.
        let with_extra = bound(volume.saturating_add(self.extra), &|capacity| capacity.saturating_add(1));
        let mut best = with_extra.max(bound(volume, &|capacity| capacity));
        for &at in self.thresholds.iter().step_by(kinds.len() / 64 + 1) {
            let (size, count, volume) = self.steps[at];
            best = best.max(bound(count.into(), &|capacity| capacity / size));
            best = best.max(bound(volume, &|capacity| if capacity >= size { capacity } else { 0 }));
        }
        best
    }

    /// Bounds for one kind, from dual-feasible functions.
    fn single(&self, k: usize, kind: &Kind) -> u128 {
        let (capacity, kinds) = (kind.capacity[k], std::slice::from_ref(kind));
        // Fekete and Schepers: an item is worth the number of whole parts that it exceeds.
        let by_parts = (1..=PARTS).map(|most| {
            let exceeding = |part| self.above((u128::from(capacity) * part / (most + 1)) as u64).0;
            least_cost((1..=most).map(exceeding).sum(), &[most as u64], kinds)
        });
        // Martello and Toth: ignore items below a threshold, and an item that leaves no room for one fills its bin.
        let thresholds = self.thresholds.iter().map(|&at| self.steps[at]).filter(|step| step.0 <= capacity / 2);
        let by_threshold = thresholds.map(|(size, _, volume)| {
            let (alone, their_volume) = self.above(capacity - size);
            least_cost(alone * u128::from(capacity) + (volume - their_volume), &[capacity], kinds)
        });
        by_parts.chain(by_threshold).max().unwrap_or(0)
    }
}

impl Bounds {
    pub fn new(instance: &Instance) -> Self {
        let profiles = (0..instance.down.dimensions).map(|k| Profile::new(instance, k)).collect();
        Self { profiles, any_items: instance.down.len() > 0 }
    }

    /// No plan with these kinds costs less.
    pub fn least_cost(&self, kinds: &[Kind]) -> u128 {
        let one_bin = least_cost(self.any_items.into(), &vec![1; kinds.len()], kinds);
        let bound = |(k, profile): (usize, &Profile)| match kinds {
            [kind] => profile.general(k, kinds).max(profile.single(k, kind)),
            _ => profile.general(k, kinds),
        };
        self.profiles.iter().enumerate().map(bound).fold(one_bin, u128::max)
    }
}
