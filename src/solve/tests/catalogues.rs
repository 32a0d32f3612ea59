//! Catalogues for thousands of shapes, against planted optima and against each type's own estimate.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::fleets::workloads;
use super::{cut, named, patient, query, solved};
use crate::testing::{Item, packing, summarise};
use crate::{BinType, Query};

fn priced(capacity: &[f64], price: f64) -> BinType {
    BinType { price, ..BinType::new("type", named(capacity)) }
}

/// A bin costs at least 3 for each unit of the first dimension and 1 for each of the second. The items are cut from
/// types that cost exactly that, so those are a cheapest mix.
#[test]
fn a_planted_mix_is_bracketed_closely_among_few_types_or_many() {
    for others in [20, 900] {
        let rng = &mut SmallRng::seed_from_u64(1);
        let fair = |capacity: &[f64]| 3.0 * capacity[0] + capacity[1];
        let planted = [[8000.0, 16_000.0], [8000.0, 64_000.0], [32_000.0, 128_000.0]];
        let items: Vec<Item> = planted.iter().flat_map(|capacity| cut(rng, capacity, 150, 12)).collect();
        let optimum: f64 = planted.iter().map(|capacity| 150.0 * fair(capacity)).sum();
        let mut types: Vec<BinType> = planted.iter().map(|capacity| priced(capacity, fair(capacity))).collect();
        for _ in 0..others {
            let capacity = [rng.random_range(4000..64_000), rng.random_range(4000..256_000)].map(f64::from);
            types.push(priced(&capacity, (fair(&capacity) * rng.random_range(1.1..1.2)).ceil()));
        }
        let summary = summarise(&packing(&[64_000.0, 256_000.0]), &items);
        let cost = summary.recommend(&types, &patient(0.15)).unwrap().mix.unwrap().cost;
        assert!(cost.lower <= optimum && optimum <= cost.upper, "{optimum} is not in {cost:?}");
        assert!(cost.upper <= 1.15 * cost.lower, "{cost:?} among {others}");
    }
}

#[test]
fn machines_that_are_owned_are_filled_before_any_is_bought() {
    let items = cut(&mut SmallRng::seed_from_u64(1), &[8000.0, 32_000.0], 300, 15);
    let types =
        [BinType { available: Some(100), ..priced(&[8000.0, 32_000.0], 0.0) }, priced(&[8000.0, 32_000.0], 1.0)];
    let mix = summarise(&packing(&[8000.0, 32_000.0]), &items).recommend(&types, &patient(0.05)).unwrap().mix.unwrap();
    assert!(mix.cost.lower <= 200.0 && (200.0..=210.0).contains(&mix.cost.upper), "{:?}", mix.cost);
}

#[test]
fn a_type_that_is_tried_on_an_outline_agrees_with_its_own_estimate() {
    let (rng, (items, _)) = (&mut SmallRng::seed_from_u64(1), workloads(1, 1500, 2));
    let capacity = |_| [rng.random_range(2000..20_000), rng.random_range(8000..100_000)].map(f64::from);
    let capacities: Vec<[f64; 2]> = (0..1400).map(capacity).collect();
    let types: Vec<BinType> = capacities.iter().map(|capacity| priced(capacity, capacity[0])).collect();
    // Some items are beyond the declared bin, and so outside the totals.
    let summary = summarise(&packing(&[8000.0, 50_000.0]), &items);
    for growth in [1.0, 2.5] {
        let answer = summary.recommend(&types, &Query { growth: Some(growth), ..query(0.01, 0) }).unwrap();
        for each in answer.types.iter().step_by(70) {
            let alone = Query { capacity: named(&capacities[each.bin_type]), growth: Some(growth), ..query(0.01, 20) };
            let ((lower, upper), too_large) = (solved(&summary, &alone), summary.estimate(&alone).unwrap().unplaceable);
            assert!(each.bins.lower as f64 <= upper && lower <= each.bins.upper as f64, "{each:?}: {lower} to {upper}");
            assert!((each.unplaceable..=each.left_out()).contains(&too_large), "{each:?}: {too_large}");
        }
    }
}
