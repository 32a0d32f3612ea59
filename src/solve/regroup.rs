//! Joins groups into as few classes as an LP can take, and deals the classes' patterns back out to the groups.

use std::collections::BinaryHeap;

use super::greedy::Draft;
use super::task::{Bin, Items, Kind, Slots, tidy, widest};

pub(super) struct Classes {
    /// Each class's groups, largest first. In one dimension the classes are in that order too.
    pub members: Vec<Vec<usize>>,
    /// Whether every class has a single size, so that nothing was lost.
    pub exact: bool,
}

/// A class that could be split: how much it stands to gain, and along which dimension.
struct Split {
    gain: f64,
    dimension: usize,
}

impl Classes {
    /// At most `most` classes. Groups too small to matter to a pattern are left out, for greedy to fill in.
    pub fn new(items: &Items, kinds: &[Kind], most: usize) -> Self {
        let unit = widest(kinds, items.dimensions);
        let share = |group: usize, k: usize| items.size(group)[k] as f64 / unit[k];
        let weight = |group: usize| (0..items.dimensions).map(|k| share(group, k)).sum::<f64>();
        let smallest = if items.dimensions == 1 && kinds.len() == 1 && items.len() > most { 1.0 / 128.0 } else { 1e-6 };
        let included: Vec<usize> = (0..items.len()).filter(|&group| weight(group) >= smallest).collect();

        // In one dimension a class costs at most its volume, by the shifting argument of linear grouping, however narrow
        // it is. In several it costs its count times its width.
        let assess = |class: &[usize]| {
            let width = |k: usize| {
                let sizes = class.iter().map(|&group| items.size(group)[k]);
                (sizes.clone().max().unwrap_or(0) - sizes.min().unwrap_or(0)) as f64 / unit[k]
            };
            let (dimension, width) = (0..items.dimensions).map(|k| (k, width(k))).max_by(|a, b| a.1.total_cmp(&b.1))?;
            let each = |group: usize| if items.dimensions == 1 { weight(group) } else { width };
            (width > 0.0)
                .then(|| Split { gain: class.iter().map(|&g| items.counts[g] as f64 * each(g)).sum(), dimension })
        };
        let (mut members, mut queue) = (Vec::new(), BinaryHeap::new());
        let mut pending = vec![included];
        loop {
            for class in pending.drain(..).filter(|class| !class.is_empty()) {
                match assess(&class) {
                    Some(Split { gain, dimension }) => queue.push((gain.to_bits(), dimension, class)),
                    None => members.push(class),
                }
            }
            let room = members.len() + queue.len() < most;
            let Some((_, k, mut class)) = room.then(|| queue.pop()).flatten() else { break };
            let size = |group: usize| items.size(group)[k];
            class.sort_by_key(|&group| std::cmp::Reverse(size(group)));
            let cut = cut(&class, size, |group| items.counts[group] as f64 * weight(group), kinds[0].capacity[k]);
            pending = vec![class.split_off(cut), class];
        }
        let exact = queue.is_empty();
        members.extend(queue.into_iter().map(|(.., class)| class));
        let heavier = |a: usize, b: usize| weight(b).total_cmp(&weight(a)).then(items.size(b).cmp(items.size(a)));
        members.iter_mut().for_each(|class| class.sort_by(|&a, &b| heavier(a, b)));
        members.sort_by(|a, b| heavier(a[0], b[0]));
        Self { members, exact }
    }

    /// The classes as items, each at the corner that `pick` chooses: `u64::max` rounds up and `u64::min` down.
    pub fn items(&self, items: &Items, pick: fn(u64, u64) -> u64) -> Items {
        let mut classes = Items::new(items.dimensions);
        for class in &self.members {
            let corner = |k: usize| class.iter().map(|&group| items.size(group)[k]).reduce(pick).unwrap_or(0);
            let count = class.iter().map(|&group| items.counts[group]).sum();
            classes.push(count, &(0..items.dimensions).map(corner).collect::<Vec<_>>());
        }
        classes
    }

    /// Fills patterns of rounded-up classes with the classes' own groups. In one dimension a slot whose class has run
    /// out takes the next smaller one.
    pub fn deal(&self, items: &Items, patterns: &[Bin]) -> Draft {
        let mut draft = Draft::empty(items);
        // For each class, how many of its groups are used up.
        let mut emptied = vec![0; self.members.len()];
        for pattern in patterns {
            let mut wanted = pattern.repeat;
            while wanted > 0 {
                let mut slots = Slots::new();
                for &(own, mut copies) in &pattern.slots {
                    let reach = if items.dimensions == 1 { usize::MAX } else { 1 };
                    for (members, emptied) in self.members[own..].iter().zip(&mut emptied[own..]).take(reach) {
                        while let Some(&group) = members.get(*emptied).filter(|_| copies > 0) {
                            let taken = copies.min(draft.left[group]);
                            slots.push((group, taken));
                            draft.left[group] -= taken;
                            copies -= taken;
                            *emptied += usize::from(draft.left[group] == 0);
                        }
                        if copies == 0 {
                            break;
                        }
                    }
                }
                tidy(&mut slots);
                let Some(more) = slots.iter().map(|&(group, copies)| draft.left[group] / copies).min() else { break };
                let more = more.min(wanted - 1);
                slots.iter().for_each(|&(group, copies)| draft.left[group] -= copies * more);
                wanted -= more + 1;
                draft.bins.push(Bin::new(pattern.kind, slots, more + 1));
            }
        }
        draft
    }
}

/// Where to cut a class of falling sizes: at a half, a third or a quarter of the bin if it spans one, since items on
/// either side of those pack very differently, and otherwise between two sizes near the middle of its volume.
fn cut(class: &[usize], size: impl Fn(usize) -> u64, volume: impl Fn(usize) -> f64, capacity: u64) -> usize {
    let mut fractions = (2..=4).map(|parts| class.partition_point(|&group| size(group) > capacity / parts));
    fractions.find(|at| (1..class.len()).contains(at)).unwrap_or_else(|| {
        let mut rest = class.iter().map(|&group| volume(group)).sum::<f64>() / 2.0;
        let cuts = (1..class.len()).map(|at| {
            rest -= volume(class[at - 1]);
            (at, rest.abs())
        });
        let between_sizes = cuts.filter(|&(at, _)| size(class[at - 1]) != size(class[at]));
        between_sizes.min_by(|a, b| a.1.total_cmp(&b.1)).map_or(1, |(at, _)| at)
    })
}
