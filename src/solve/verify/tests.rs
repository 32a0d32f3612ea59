//! The verifier rejects plans and prices that were tampered with, and a rejection is a fault.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::time::Duration;

use proptest::prelude::*;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::cheap::CheapBounds;
use super::plan::{self, Flaw};
use super::*;
use crate::solve::clock::Clock;
use crate::solve::fault;
use crate::solve::model::{Bin, Copies, Demand, Growth, IMPOSSIBLE, Instance, Items, Kind, Pool, UNLIMITED};
use crate::testing::seeded;
use crate::{Query, solver_faults};

fn items(dimensions: usize, counts: &[u64], sizes: &[u64]) -> Items {
    Items { counts: counts.to_vec(), sizes: sizes.to_vec(), ..Items::new(dimensions) }
}

fn exactly(up: Items) -> Instance {
    let (dimensions, weights) = (up.dimensions, up.counts.clone());
    let down = Demand { items: up.clone(), weights, extra: vec![0; dimensions], growth: Growth::NONE };
    Instance { up, pool: None, headroom: vec![0; dimensions], down }
}

fn incumbent(items: Items, capacity: &[u64]) -> Incumbent {
    let kind = Kind { capacity: capacity.to_vec(), cost: 1, available: UNLIMITED };
    Incumbent::new(&CheapBounds::new(&Arc::new(exactly(items))), vec![kind])
}

/// 2,000 items of which no bin holds three. Each dimension alone would allow more, so the cheap bounds miss that.
pub fn two_to_a_bin() -> Incumbent {
    incumbent(items(2, &[1000, 1000], &[46, 9, 9, 46]), &[100, 100])
}

fn unhurried() -> Clock {
    Clock::start(&Query { time_limit: Duration::from_secs(600), ..Query::default() })
}

/// In tests a fault panics. It is counted first, as it is in production.
#[track_caller]
fn assert_fault(work: impl FnOnce()) {
    let before = solver_faults();
    let panic = catch_unwind(AssertUnwindSafe(work)).unwrap_err();
    assert!(panic.downcast_ref::<String>().unwrap().starts_with("a fault in the solver"));
    assert!(solver_faults() > before);
}

#[test]
fn a_tampered_plan_is_rejected() {
    let instance = Instance { pool: Some(Pool { volume: 60, largest: 5 }), ..exactly(items(1, &[4, 2], &[40, 30])) };
    let kinds = [Kind { capacity: vec![100], cost: 7, available: 3 }];
    let two_of = |group: usize| vec![Copies { group, count: 2 }];
    let bins = vec![Bin { filler: 15, ..Bin::new(0, two_of(0), 2) }, Bin { filler: 30, ..Bin::new(0, two_of(1), 1) }];
    assert_eq!(plan::cost(&instance, &kinds, &bins), Ok(21));

    let tampered = |change: fn(&mut Vec<Bin>)| {
        let mut bins = bins.clone();
        change(&mut bins);
        plan::cost(&instance, &kinds, &bins).unwrap_err()
    };
    assert_eq!(tampered(|bins| bins[0].repeat = 1), Flaw::WrongItems);
    assert_eq!(tampered(|bins| bins[1].content[0].count = 1), Flaw::WrongItems);
    assert_eq!(tampered(|bins| bins[1].filler = 29), Flaw::WrongItems);
    assert_eq!(tampered(|bins| bins[0].filler = 16), Flaw::Overfull);
    assert_eq!(tampered(|bins| bins[0].content[0].count = u64::MAX), Flaw::Overfull);
    assert_eq!(tampered(|bins| bins.push(Bin::new(0, Vec::new(), 1))), Flaw::TooManyBins);
    assert_eq!(tampered(|bins| bins[0].content[0].group = 2), Flaw::Malformed);
    assert_eq!(tampered(|bins| bins[0].kind = 1), Flaw::Malformed);
    assert_eq!(plan::cost(&Instance { headroom: vec![1], ..instance }, &kinds, &bins), Err(Flaw::Overfull));
}

#[test]
fn only_true_ceilings_raise_the_lower_bound() {
    let (incumbent, classes) = (two_to_a_bin(), [vec![0], vec![1]]);
    let cheap = incumbent.lower();
    let check = |prices: [u64; 2], ceiling: u64| {
        let certificate = Certificate { classes: &classes, prices: prices.to_vec(), ceilings: vec![ceiling] };
        incumbent.try_certificate(&certificate, &unhurried())
    };
    assert!(matches!(check([11, 10], 20), Ceiling::Beaten { kind: 0, .. }));
    assert!(matches!(check([10, 10], 19), Ceiling::Beaten { kind: 0, .. }));
    assert!(incumbent.lower() == cheap && cheap <= 1000);
    assert_eq!((check([10, 10], 20), incumbent.lower()), (Ceiling::Holds, 1000));
}

#[test]
fn a_rejection_or_a_panic_is_a_fault_and_changes_nothing() {
    let incumbent = two_to_a_bin();
    let cheap = incumbent.lower();
    let offer = |classes: &[Vec<usize>], prices: &[u64], ceiling: u64| {
        let certificate = Certificate { classes, prices: prices.to_vec(), ceilings: vec![ceiling] };
        assert_fault(|| incumbent.offer_certificate(&certificate, &unhurried()));
    };
    offer(&[vec![0], vec![1]], &[10, 10], 19);
    offer(&[vec![0], vec![0]], &[10, 10], 20);
    offer(&[vec![0], vec![2]], &[10, 10], 20);
    offer(&[vec![0], vec![1]], &[10], 20);
    assert_fault(|| _ = incumbent.offer_plan(vec![Bin::new(0, vec![Copies { group: 0, count: 2 }], 500)]));
    assert_fault(|| _ = fault::contain("a test", || panic!("on purpose")));
    assert_eq!((incumbent.lower(), incumbent.upper()), (cheap, IMPOSSIBLE));
}

/// The most that a bin's items are worth, by trying every multiset.
fn most(items: &Items, prices: &[u64], capacity: &[u64], chosen: &mut Vec<Copies>) -> u64 {
    let group = chosen.len();
    if group == items.len() {
        let worth = chosen.iter().map(|copies| prices[copies.group] * copies.count).sum();
        return items.room(chosen, capacity).map_or(0, |_| worth);
    }
    let mut best = 0;
    for count in 0..=items.counts[group] {
        chosen.push(Copies { group, count });
        best = best.max(most(items, prices, capacity, chosen));
        chosen.pop();
    }
    best
}

proptest! {
    #![proptest_config(seeded(1500))]

    #[test]
    fn a_ceiling_holds_exactly_when_no_bin_beats_it(seed: u64, dimensions in 1usize..=3, wide: bool, dear: bool) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let (unit, top) = (if wide { 1 << 55 } else { 20 }, if dear { 1u64 << 36 } else { 9 });
        let mut random = |count: usize, most: u64| (0..count).map(|_| rng.random_range(0..=most)).collect::<Vec<_>>();
        let items = items(dimensions, &random(5, 3), &random(5 * dimensions, unit));
        let (prices, capacity) = (random(5, top), random(dimensions, 3 * unit));
        let best = most(&items, &prices, &capacity, &mut Vec::new());
        let check = |ceiling: u64| check_ceilings(&items, &prices, &[Claim { capacity: &capacity, ceiling }], &unhurried());
        prop_assert_eq!(check(best), Ceiling::Holds);
        let is_tight = best == 0 || matches!(check(best - 1), Ceiling::Beaten { .. });
        prop_assert!(is_tight);
    }

    #[test]
    fn no_tariffs_and_no_blockers_bound_above_the_optimum(seed: u64, dimensions in 1usize..=3, wide: bool) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let unit = if wide { 1 << 55 } else { 1 };
        let kind = |rng: &mut SmallRng| Kind {
            capacity: (0..dimensions).map(|_| rng.random_range(32..=40) * unit).collect(),
            cost: rng.random_range(0..10),
            available: if rng.random() { UNLIMITED } else { rng.random_range(1..5) },
        };
        let kinds: Vec<Kind> = (0..rng.random_range(1..=3)).map(|_| kind(rng)).collect();
        let mut items = Items::new(dimensions);
        for _ in 0..4 {
            let mut size = |&room: &u64| if rng.random_bool(0.3) { room - rng.random_range(0..3) * unit } else { rng.random_range(0..12) * unit };
            let size: Vec<u64> = kinds[0].capacity.iter().map(&mut size).collect();
            items.push(rng.random_range(1..=2), &size);
        }
        let optimum = exhaustive::optimum(&items, &kinds, &unhurried()).ok().unwrap().cost;
        let incumbent = Incumbent::new(&CheapBounds::new(&Arc::new(exactly(items))), kinds.clone());
        let rates = kinds.iter().map(|_| (0..dimensions).map(|_| rng.random::<u32>() >> rng.random_range(0..3)).collect()).collect();
        let of_kinds = kinds.iter().map(|_| rng.random_range(0..kinds.len())).collect();
        incumbent.offer_tariffs(&Tariffs { rates, of_kinds }, &unhurried());
        incumbent.count_blockers(&unhurried());
        prop_assert!(incumbent.lower() <= optimum, "{} is above {optimum}", incumbent.lower());
    }
}

#[test]
fn a_tariff_for_each_kind_proves_what_no_one_dimension_can() {
    let kinds = [[10, 1], [1, 10]].map(|capacity| Kind { capacity: capacity.to_vec(), cost: 1, available: UNLIMITED });
    let instance = Arc::new(exactly(items(2, &[100, 100], &[2, 0, 0, 2])));
    let incumbent = Incumbent::new(&CheapBounds::new(&instance), kinds.to_vec());
    incumbent.offer_tariffs(&Tariffs { rates: vec![vec![1000, 0], vec![0, 1000]], of_kinds: vec![0, 1] }, &unhurried());
    assert_eq!(incumbent.lower(), 40);
    assert_fault(|| incumbent.offer_tariffs(&Tariffs { rates: vec![vec![1]], of_kinds: vec![0, 0] }, &unhurried()));
}

#[test]
fn one_kind_costs_the_same_alone_as_beside_one_that_cannot_be_had() {
    let kind = |cost: u64, available: u64| Kind { capacity: vec![1], cost, available };
    let cases = [(0, 0, 0), (1, 0, IMPOSSIBLE), (10, 4, 8), (12, 4, 9), (20, 4, 15), (21, 4, IMPOSSIBLE)];
    for (total, ceiling, cost) in cases {
        assert_eq!(supply::least_cost(total, &[ceiling], &[kind(3, 5)]), cost);
        assert_eq!(supply::least_cost(total, &[ceiling, 9], &[kind(3, 5), kind(1, 0)]), cost);
    }
}
