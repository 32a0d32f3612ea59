//! The verifier: the only source of the numbers in an answer. It decides in integers, and trusts no heuristic.
//!
//! An upper bound is the cost of a plan that passes [`plan`]. A lower bound always has one form: give each item a price,
//! bound the price that one bin of each kind can hold, and buy the cheapest bins that hold the total. [`Bounds`] tries
//! prices whose ceilings are theorems; [`prices`] takes the LP's, and checks their ceilings by exhaustive search.

mod bounds;
mod ceiling;

pub(super) use bounds::Bounds;
pub(super) use ceiling::{Ceiling, ceiling};

use super::clock::Clock;
use super::task::{Bin, IMPOSSIBLE, Instance, Items, Kind, Slots};

/// Why a plan is not one.
#[derive(Debug, PartialEq)]
pub(super) enum Flaw {
    Malformed,
    Overfull,
    TooManyBins,
    WrongItems,
}

/// A bin's load, which includes room for the pooled item that takes it past its filler.
pub(super) fn load(instance: &Instance, bin: &Bin) -> Result<Vec<u128>, Flaw> {
    let mut load = vec![0u128; instance.up.dimensions];
    if bin.filler > 0 {
        load[0] = u128::from(bin.filler) + u128::from(instance.pool.ok_or(Flaw::Malformed)?.largest);
    }
    for &(group, copies) in &bin.slots {
        if group >= instance.up.len() {
            return Err(Flaw::Malformed);
        }
        for (load, &size) in load.iter_mut().zip(instance.up.size(group)) {
            *load = load.checked_add(u128::from(size) * u128::from(copies)).ok_or(Flaw::Overfull)?;
        }
    }
    Ok(load)
}

/// The cost of bins that are available, are not overfull, and take exactly the instance's items.
pub(super) fn plan(instance: &Instance, kinds: &[Kind], bins: &[Bin]) -> Result<u128, Flaw> {
    let mut unplaced = instance.up.counts.clone();
    let mut unpoured = instance.pool.map_or(0, |pool| pool.volume);
    let mut spare: Vec<u64> = kinds.iter().map(|kind| kind.available).collect();
    let mut cost = 0u128;
    for bin in bins {
        let kind = kinds.get(bin.kind).filter(|_| bin.repeat > 0).ok_or(Flaw::Malformed)?;
        if load(instance, bin)?.iter().zip(&kind.capacity).any(|(&load, &capacity)| load > capacity.into()) {
            return Err(Flaw::Overfull);
        }
        spare[bin.kind] = spare[bin.kind].checked_sub(bin.repeat).ok_or(Flaw::TooManyBins)?;
        for &(group, copies) in &bin.slots {
            let placed = copies.checked_mul(bin.repeat).ok_or(Flaw::WrongItems)?;
            unplaced[group] = unplaced[group].checked_sub(placed).ok_or(Flaw::WrongItems)?;
        }
        unpoured = unpoured.saturating_sub(u128::from(bin.filler) * u128::from(bin.repeat));
        cost = cost.checked_add(u128::from(kind.cost) * u128::from(bin.repeat)).ok_or(Flaw::TooManyBins)?;
    }
    if unpoured > 0 || unplaced.iter().any(|&count| count > 0) { Err(Flaw::WrongItems) } else { Ok(cost) }
}

/// The least cost of available bins, bought by the fraction, that hold `total` when one of kind `t` holds `ceilings[t]`.
pub(super) fn least_cost(total: u128, ceilings: &[u64], kinds: &[Kind]) -> u128 {
    let holds = |t: usize| u128::from(ceilings[t]) * u128::from(kinds[t].available);
    if (0..kinds.len()).map(holds).fold(0, u128::saturating_add) < total {
        return IMPOSSIBLE;
    }
    if kinds.iter().all(|kind| kind.cost == 0) {
        return 0;
    }
    let cross = |a: usize, b: usize| u128::from(kinds[a].cost) * u128::from(ceilings[b]);
    let mut order: Vec<usize> = (0..kinds.len()).filter(|&t| ceilings[t] > 0).collect();
    order.sort_unstable_by(|&a, &b| cross(a, b).cmp(&cross(b, a)));
    let (mut left, mut cost) = (total, 0u128);
    for t in order {
        let (taken, ceiling, price) = (left.min(holds(t)), u128::from(ceilings[t]), u128::from(kinds[t].cost));
        // Only the last kind is bought by a fraction, and a plan's cost is whole.
        cost = cost.saturating_add(taken / ceiling * price).saturating_add((taken % ceiling * price).div_ceil(ceiling));
        left -= taken;
    }
    cost.min(IMPOSSIBLE - 1)
}

/// A claim that no plan is cheaper than these prices imply.
#[derive(Clone, Debug)]
pub(super) struct Certificate<'a> {
    /// For each class, the groups that have its price. Other groups are free.
    pub classes: &'a [Vec<usize>],
    pub prices: Vec<u64>,
    /// For each kind, the claimed most that one bin's items are worth.
    pub ceilings: Vec<u64>,
}

#[derive(Debug, PartialEq)]
pub(super) enum Rejection {
    Malformed,
    /// These classes fit a bin of this kind, and are worth more than its ceiling.
    Beaten(usize, Slots),
    /// The search ran out of time.
    Undecided,
}

/// The lower bound that a certificate proves for `items`.
pub(super) fn prices(
    items: &Items,
    kinds: &[Kind],
    certificate: &Certificate,
    clock: &Clock,
) -> Result<u128, Rejection> {
    let Certificate { classes, prices, ceilings } = certificate;
    if classes.len() != prices.len() || ceilings.len() != kinds.len() {
        return Err(Rejection::Malformed);
    }
    // A class is searched at the least corner of its groups, which can only raise the true ceiling.
    let (mut shrunk, mut priced) = (Items::new(items.dimensions), vec![false; items.len()]);
    for class in *classes {
        let (mut count, mut corner) = (0, vec![u64::MAX; items.dimensions]);
        for &group in class {
            if priced.get_mut(group).is_none_or(|priced| std::mem::replace(priced, true)) {
                return Err(Rejection::Malformed);
            }
            count += items.counts[group];
            corner.iter_mut().zip(items.size(group)).for_each(|(least, &size)| *least = size.min(*least));
        }
        shrunk.push(count, &corner);
    }
    match ceiling(&shrunk, prices, kinds.iter().map(|kind| &kind.capacity[..]).zip(ceilings.iter().copied()), clock) {
        Ceiling::Holds => {
            let total =
                shrunk.counts.iter().zip(prices).map(|(&count, &price)| u128::from(count) * u128::from(price)).sum();
            Ok(least_cost(total, ceilings, kinds))
        }
        Ceiling::Beaten(kind, slots) => Err(Rejection::Beaten(kind, slots)),
        Ceiling::Undecided => Err(Rejection::Undecided),
    }
}
