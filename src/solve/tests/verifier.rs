//! The verifier rejects plans and prices that were tampered with.

use proptest::prelude::*;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::patient;
use crate::solve::clock::Clock;
use crate::solve::prover::Prover;
use crate::solve::task::{Bin, Instance, Items, Kind, Pool, UNLIMITED};
use crate::solve::verify::{self, Ceiling, Certificate, Flaw, Rejection};
use crate::testing::seeded;

fn items(dimensions: usize, counts: &[u64], sizes: &[u64]) -> Items {
    Items { dimensions, counts: counts.to_vec(), sizes: sizes.to_vec() }
}

#[test]
fn a_tampered_plan_is_rejected() {
    let up = items(1, &[4, 2], &[40, 30]);
    let instance = Instance { down: up.clone(), up, pool: Some(Pool { volume: 60, largest: 5 }), extra: vec![0] };
    let kinds = [Kind { capacity: vec![100], cost: 7, available: 3 }];
    let plan =
        vec![Bin { filler: 15, ..Bin::new(0, vec![(0, 2)], 2) }, Bin { filler: 30, ..Bin::new(0, vec![(1, 2)], 1) }];
    assert_eq!(verify::plan(&instance, &kinds, &plan), Ok(21));

    let tampered = |change: fn(&mut Vec<Bin>)| {
        let mut plan = plan.clone();
        change(&mut plan);
        verify::plan(&instance, &kinds, &plan).unwrap_err()
    };
    assert_eq!(tampered(|plan| plan[0].repeat = 1), Flaw::WrongItems);
    assert_eq!(tampered(|plan| plan[1].slots[0].1 = 1), Flaw::WrongItems);
    assert_eq!(tampered(|plan| plan[1].filler = 29), Flaw::WrongItems);
    assert_eq!(tampered(|plan| plan[0].filler = 16), Flaw::Overfull);
    assert_eq!(tampered(|plan| plan[0].slots[0].1 = u64::MAX), Flaw::Overfull);
    assert_eq!(tampered(|plan| plan.push(Bin::new(0, Vec::new(), 1))), Flaw::TooManyBins);
    assert_eq!(tampered(|plan| plan[0].slots[0].0 = 2), Flaw::Malformed);
    assert_eq!(tampered(|plan| plan[0].kind = 1), Flaw::Malformed);
}

#[test]
fn tampered_prices_are_rejected() {
    // No bin holds three of these, though by volume 2.5 would do.
    for (items, capacity) in
        [(items(1, &[600, 400], &[40, 38]), vec![100]), (items(2, &[600, 400], &[40, 9, 38, 50]), vec![100, 100])]
    {
        let (kinds, classes) = ([Kind { capacity, cost: 1, available: UNLIMITED }], [vec![0], vec![1]]);
        let check = |classes: &[Vec<usize>], prices: &[u64], ceiling: u64| {
            let certificate = Certificate { classes, prices: prices.to_vec(), ceilings: vec![ceiling] };
            verify::prices(&items, &kinds, &certificate, &Clock::start(&patient(0.0)))
        };
        assert_eq!(check(&classes, &[10, 10], 20), Ok(500));
        assert!(matches!(check(&classes, &[11, 10], 20), Err(Rejection::Beaten(0, _))));
        assert!(matches!(check(&classes, &[10, 10], 19), Err(Rejection::Beaten(0, _))));
        assert_eq!(check(&[vec![0], vec![0]], &[10, 10], 20), Err(Rejection::Malformed));
        assert_eq!(check(&classes, &[10], 20), Err(Rejection::Malformed));
    }
}

#[test]
fn a_deferred_claim_counts_only_once_it_is_checked() {
    let (items, classes) = (items(1, &[600, 400], &[40, 38]), [vec![0], vec![1]]);
    let (kinds, clock) = ([Kind { capacity: vec![100], cost: 1, available: UNLIMITED }], Clock::start(&patient(0.0)));
    let bound = |ceilings: &[u64], sufficient: u128, settle: bool| {
        let mut lower = 392;
        let mut prover = Prover::new(&items, &kinds, &classes, &mut lower, sufficient);
        ceilings.iter().for_each(|&ceiling| prover.defer(vec![10, 10], vec![ceiling], &clock));
        if settle {
            prover.settle(&clock);
        }
        lower
    };
    assert_eq!(bound(&[25, 20, 24], 600, false), 392);
    assert_eq!(bound(&[25, 20, 24], 600, true), 500);
    assert_eq!(bound(&[25, 20], 500, false), 500);
    assert_eq!(bound(&[19], 500, true), 392);
}

/// The most that a bin's items are worth, by trying every multiset.
fn most(items: &Items, prices: &[u64], capacity: &[u64], chosen: &mut Vec<(usize, u64)>) -> u64 {
    let group = chosen.len();
    if group == items.len() {
        return items
            .room(chosen, capacity)
            .map_or(0, |_| chosen.iter().map(|&(group, copies)| prices[group] * copies).sum());
    }
    let with = |copies| {
        chosen.push((group, copies));
        (most(items, prices, capacity, chosen), chosen.pop()).0
    };
    (0..=items.counts[group]).map(with).max().unwrap()
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_ceiling_holds_exactly_when_no_bin_beats_it(seed: u64, dimensions in 1usize..=3, wide: bool, dear: bool) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let (unit, top) = (if wide { 1 << 55 } else { 20 }, if dear { 1u64 << 36 } else { 9 });
        let mut random = |count: usize, least: u64, most: u64| (0..count).map(|_| rng.random_range(least..=most)).collect::<Vec<_>>();
        let items = items(dimensions, &random(5, 0, 3), &random(5 * dimensions, 0, unit));
        let (prices, capacity) = (random(5, 0, top), random(dimensions, 0, 3 * unit));
        let (best, clock) = (most(&items, &prices, &capacity, &mut Vec::new()), Clock::start(&patient(0.0)));
        let claim = |claim: u64| verify::ceiling(&items, &prices, [(&capacity[..], claim)].into_iter(), &clock);
        prop_assert_eq!(claim(best), Ceiling::Holds);
        prop_assert!(best == 0 || matches!(claim(best - 1), Ceiling::Beaten(0, _)));
    }
}
