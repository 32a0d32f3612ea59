//! Deals out patterns of classes that were rounded to about their mean, in several dimensions.
//!
//! Rounding a wide class up wastes most of its width. At the mean, the LP still tells which classes belong together, and
//! it is left to find members that fit: a large one of this class with a small one of that. What finds no partners stays
//! over for greedy.

use rand::rngs::SmallRng;
use rand::seq::IndexedRandom;

use super::clock::Clock;
use super::greedy::Draft;
use super::regroup::Classes;
use super::task::{Bin, Items, Kind, Slots, tidy, widest};
use crate::bracket::within;

/// How far a class is placed from its mean towards its high corner, to allow for imperfect fits.
const MARGIN: f64 = 0.1;

/// Random choices of members for each bin.
const TRIES: usize = 48;

/// Patterns with more items than this pack well enough without the LP's guidance.
const MOST_ITEMS: u64 = 12;

/// The classes as items of a little more than their mean size.
pub(super) fn at_means(classes: &Classes, items: &Items) -> Items {
    let mut rounded = classes.items(items, u64::max);
    for ((class, &count), size) in
        classes.members.iter().zip(&rounded.counts).zip(rounded.sizes.chunks_mut(items.dimensions))
    {
        for (k, high) in size.iter_mut().enumerate() {
            let below: f64 =
                class.iter().map(|&group| items.counts[group] as f64 * (*high - items.size(group)[k]) as f64).sum();
            *high -= (below / count as f64 * (1.0 - MARGIN)) as u64;
        }
    }
    rounded
}

/// Fills as many of the patterns as it can with members that really fit together.
pub(super) fn deal(
    classes: &Classes,
    items: &Items,
    kinds: &[Kind],
    patterns: &[Bin],
    clock: &Clock,
    rng: &mut SmallRng,
) -> Draft {
    let (mut draft, mut members) = (Draft::empty(items), classes.members.clone());
    let unit = widest(kinds, items.dimensions);
    let few = |pattern: &&Bin| pattern.slots.iter().map(|slot| slot.1).sum::<u64>() <= MOST_ITEMS;
    let places = |pattern: &Bin| {
        pattern.slots.iter().flat_map(|&(class, copies)| std::iter::repeat_n(class, copies as usize)).collect()
    };
    let mut open: Vec<(Vec<usize>, usize, u64)> =
        patterns.iter().filter(few).map(|bin| (places(bin), bin.kind, bin.repeat)).collect();
    // Patterns take turns, so that none is left with only the members that the others refused.
    while !open.is_empty() && !clock.expired() {
        open.retain_mut(|(places, kind, wanted)| {
            let tries = (0..TRIES).filter_map(|_| {
                places.rotate_left(1);
                choose(items, &members, places, &kinds[*kind].capacity, rng)
            });
            let waste = |free: &[u64]| free.iter().zip(&unit).map(|(&free, unit)| free as f64 / unit).sum::<f64>();
            let Some((mut slots, _)) = tries.min_by(|a, b| waste(&a.1).total_cmp(&waste(&b.1))) else { return false };
            tidy(&mut slots);
            let repeat = slots.iter().map(|&(group, copies)| draft.left[group] / copies).fold(*wanted, u64::min);
            slots.iter().for_each(|&(group, copies)| draft.left[group] -= copies * repeat);
            places.iter().for_each(|&class| members[class].retain(|&group| draft.left[group] > 0));
            draft.bins.extend((repeat > 0).then(|| Bin::new(*kind, slots, repeat)));
            *wanted -= repeat;
            *wanted > 0 && repeat > 0
        });
    }
    draft
}

/// Random members for all places but one, and the heaviest that then fits for the last; with the room that is left.
fn choose(
    items: &Items,
    members: &[Vec<usize>],
    places: &[usize],
    capacity: &[u64],
    rng: &mut SmallRng,
) -> Option<(Slots, Vec<u64>)> {
    let (&last, others) = places.split_last()?;
    let mut slots: Slots =
        others.iter().map(|&class| Some((*members[class].choose(rng)?, 1))).collect::<Option<_>>()?;
    let free = items.room(&slots, capacity)?;
    slots.push((*members[last].iter().find(|&&group| within(items.size(group), &free))?, 1));
    let free = items.room(&slots[others.len()..], &free)?;
    Some((slots, free))
}
