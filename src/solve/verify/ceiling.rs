//! Decides exactly whether any bin's items are worth more than a claimed ceiling: by a table in one dimension, and by
//! branch and bound otherwise. Floating point only chooses the search's multipliers, and any multipliers are valid.

use crate::solve::clock::Clock;
use crate::solve::task::{Items, Slots, copies_within, occupy, vacate};

/// The longest table.
const TABLE: u64 = 1 << 16;

#[derive(Debug, PartialEq)]
pub(in crate::solve) enum Ceiling {
    Holds,
    /// This claim fails. The slots show how, unless a table found it.
    Beaten(usize, Slots),
    Undecided,
}

/// Checks claims of the form `(capacity, ceiling)`.
pub(in crate::solve) fn ceiling<'a>(
    items: &Items,
    prices: &[u64],
    claims: impl Iterator<Item = (&'a [u64], u64)> + Clone,
    clock: &Clock,
) -> Ceiling {
    if let Some(verdict) = (items.dimensions == 1).then(|| by_table(items, prices, claims.clone())).flatten() {
        return verdict;
    }
    for (at, (capacity, claim)) in claims.enumerate() {
        let mut search = Branching::new(items, prices, capacity, claim, clock);
        match search.beats(0, 0, search.surrogate_capacity) {
            Some(true) => return Ceiling::Beaten(at, search.chosen),
            Some(false) => {}
            None => return Ceiling::Undecided,
        }
    }
    Ceiling::Holds
}

/// A knapsack table by capacity or by value, whichever is short enough.
fn by_table<'a>(
    items: &Items,
    prices: &[u64],
    mut claims: impl Iterator<Item = (&'a [u64], u64)> + Clone,
) -> Option<Ceiling> {
    let widest = claims.clone().map(|(capacity, _)| capacity[0]).max()?;
    let highest = claims.clone().map(|(_, claim)| claim).max()?;
    // Copies come in bundles of 1, 2, 4 and so on, each of which is taken once or not at all.
    let mut bundles = Vec::new();
    for ((count, size), &price) in items.groups().zip(prices).filter(|&(_, &price)| price > 0) {
        let (mut left, mut copies) = (copies_within(size, &[widest], count), 1u64);
        while left > 0 {
            let taken = copies.min(left);
            bundles.push((size[0] * taken, price.saturating_mul(taken)));
            (left, copies) = (left - taken, copies.saturating_mul(2));
        }
    }
    let beaten = if widest <= TABLE.min(highest) {
        let mut worth = vec![0u64; widest as usize + 1];
        for (size, price) in bundles {
            for room in (size as usize..worth.len()).rev() {
                worth[room] = worth[room].max(worth[room - size as usize].saturating_add(price));
            }
        }
        claims.position(|(capacity, claim)| worth[capacity[0] as usize] > claim || claim == u64::MAX)
    } else if highest <= TABLE {
        // The least room in which each value, or more, can be had. A saturated sum can only reject a claim.
        let mut room = vec![u64::MAX; highest as usize + 2];
        room[0] = 0;
        for (size, price) in bundles {
            for value in (1..room.len()).rev() {
                room[value] = room[value].min(room[(value as u64).saturating_sub(price) as usize].saturating_add(size));
            }
        }
        claims.position(|(capacity, claim)| room[claim as usize + 1] <= capacity[0])
    } else {
        return None;
    };
    Some(beaten.map_or(Ceiling::Holds, |at| Ceiling::Beaten(at, Slots::new())))
}

/// An item with a price, as the search sees it.
struct Candidate {
    group: usize,
    count: u64,
    price: u64,
    /// Its size in the surrogate constraint, a weighted sum of the real ones.
    weight: u64,
}

struct Branching<'a> {
    items: &'a Items,
    /// By falling price per weight.
    candidates: Vec<Candidate>,
    /// For each candidate and dimension, the `(price, size)` with the best price per size from that candidate on.
    densest: Vec<(u64, u64)>,
    surrogate_capacity: u64,
    claim: u64,
    free: Vec<u64>,
    chosen: Slots,
    clock: &'a Clock,
    steps: u64,
}

/// Whether `room`, filled at `price` per `size`, could be worth `needed`.
#[inline]
fn could_reach(needed: u128, room: u64, (price, size): (u64, u64)) -> bool {
    u128::from(room) * u128::from(price) >= needed * u128::from(size)
}

fn denser(a: (u64, u64), b: (u64, u64)) -> std::cmp::Ordering {
    (u128::from(a.0) * u128::from(b.1)).cmp(&(u128::from(b.0) * u128::from(a.1)))
}

/// Weights for the dimensions that make the surrogate's fractional knapsack tight, by multiplicative updates.
fn multipliers(items: &Items, candidates: &[Candidate], capacity: &[u64]) -> Vec<u64> {
    let share = |candidate: &Candidate, k: usize| items.size(candidate.group)[k] as f64 / capacity[k].max(1) as f64;
    let mut weights = vec![1.0 / capacity.len() as f64; capacity.len()];
    let mut best = (f64::MAX, weights.clone());
    for round in 0..if capacity.len() > 1 { 60 } else { 0 } {
        let weigh =
            |candidate| (weights.iter().enumerate().map(|(k, weight)| weight * share(candidate, k)).sum(), candidate);
        let mut order: Vec<(f64, &Candidate)> = candidates.iter().map(weigh).collect();
        order.sort_unstable_by(|a, b| (a.0 / a.1.price as f64).total_cmp(&(b.0 / b.1.price as f64)));
        let (mut room, mut worth, mut load) = (1.0, 0.0, vec![0.0; capacity.len()]);
        for (weight, candidate) in order {
            let copies = (candidate.count as f64).min(room / weight);
            load.iter_mut().enumerate().for_each(|(k, load)| *load += copies * share(candidate, k));
            worth += copies * candidate.price as f64;
            room -= copies * weight;
            if room <= 1e-12 {
                break;
            }
        }
        if worth < best.0 {
            best = (worth, weights.clone());
        }
        let step = 0.88f64.powi(round) * 2.0;
        weights.iter_mut().zip(load).for_each(|(weight, load)| *weight *= (step * (load - 1.0).clamp(-1.0, 1.0)).exp());
        let sum: f64 = weights.iter().sum();
        weights.iter_mut().for_each(|weight| *weight /= sum);
    }
    best.1.iter().map(|weight| (weight.min(1.0) * (1u64 << 50) as f64) as u64).collect()
}

impl<'a> Branching<'a> {
    fn new(items: &'a Items, prices: &[u64], capacity: &[u64], claim: u64, clock: &'a Clock) -> Self {
        let candidate = |(group, &price): (usize, &u64)| Candidate {
            group,
            count: copies_within(items.size(group), capacity, items.counts[group]),
            price,
            weight: 0,
        };
        let mut candidates: Vec<_> =
            prices.iter().enumerate().map(candidate).filter(|c| c.count > 0 && c.price > 0).collect();
        let multipliers = multipliers(items, &candidates, capacity);
        for candidate in &mut candidates {
            let part = |k: usize| u128::from(items.size(candidate.group)[k]) * u128::from(multipliers[k]);
            candidate.weight = (0..capacity.len()).map(|k| (part(k) / u128::from(capacity[k].max(1))) as u64).sum();
        }
        candidates.sort_by(|a, b| denser((b.price, b.weight), (a.price, a.weight)));
        let mut densest = vec![(0, 1); (candidates.len() + 1) * capacity.len()];
        for (at, candidate) in candidates.iter().enumerate().rev() {
            for (k, &size) in items.size(candidate.group).iter().enumerate() {
                let later = densest[(at + 1) * capacity.len() + k];
                densest[at * capacity.len() + k] =
                    std::cmp::max_by(later, (candidate.price, size), |&a, &b| denser(a, b));
            }
        }
        let (surrogate_capacity, free) = (multipliers.iter().sum(), capacity.to_vec());
        Self { items, candidates, densest, surrogate_capacity, claim, free, chosen: Slots::new(), clock, steps: 0 }
    }

    /// Whether the candidates from `from` on could lift `worth` above the claim, judged by the surrogate alone.
    fn promising(&self, from: usize, worth: u128, room: u64) -> bool {
        let needed = u128::from(self.claim) + 1 - worth;
        self.candidates.get(from).is_some_and(|next| could_reach(needed, room, (next.price, next.weight)))
    }

    /// Whether some completion of `chosen` beats the claim, in which case it is left there. `None` if time ran out.
    fn beats(&mut self, from: usize, worth: u128, room: u64) -> Option<bool> {
        let (items, needed) = (self.items, u128::from(self.claim) + 1 - worth);
        for at in from..self.candidates.len() {
            let Candidate { group, count, price, weight } = self.candidates[at];
            let size = items.size(group);
            if size.iter().zip(&self.free).any(|(size, free)| size > free) {
                continue;
            }
            let densest = &self.densest[at * self.free.len()..];
            let each_dimension = || self.free.iter().zip(densest).all(|(&free, &best)| could_reach(needed, free, best));
            if !self.promising(at, worth, room) || !each_dimension() {
                break;
            }
            for copies in (1..=copies_within(size, &self.free, count)).rev() {
                self.steps += 1;
                if self.steps.is_multiple_of(256) && self.clock.expired() {
                    return None;
                }
                let (worth, room) = (worth + u128::from(price) * u128::from(copies), room - weight * copies);
                if worth > self.claim.into() {
                    self.chosen.push((group, copies));
                    return Some(true);
                }
                // Fewer copies leave their room to items that are no denser.
                if !self.promising(at + 1, worth, room) {
                    break;
                }
                self.chosen.push((group, copies));
                occupy(&mut self.free, size, copies);
                if self.beats(at + 1, worth, room)? {
                    return Some(true);
                }
                vacate(&mut self.free, size, copies);
                self.chosen.pop();
            }
        }
        Some(false)
    }
}
