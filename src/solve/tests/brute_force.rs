//! On instances small enough to try every assignment, the optimum lies in the interval and the plan takes the items.

use proptest::prelude::*;
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::*;
use crate::testing::{packing, scheduling, seeded, summarise, with};
use crate::{BinType, Sketch, Verdict};

fn small_items(rng: &mut SmallRng, most: usize, dimensions: usize, largest: u64) -> Vec<Item> {
    let least = [0, largest / 5][rng.random_range(0..2)];
    let mut items: Vec<Item> = Vec::new();
    for _ in 0..rng.random_range(1..=most) {
        let row = (0..dimensions).map(|_| rng.random_range(least..=largest) as f64).collect();
        items.push(if items.is_empty() || rng.random_bool(0.7) { (row, 1) } else { items[items.len() - 1].clone() });
    }
    items
}

/// For each subset of the items, its sum in each dimension and then its count.
fn sums(items: &[Item], dimensions: usize) -> Vec<Vec<f64>> {
    let members = |set: usize| items.iter().enumerate().filter(move |(at, _)| set >> at & 1 == 1);
    let sum = |set: usize, k: usize| members(set).map(|(_, item)| item.0.get(k).unwrap_or(&1.0)).sum();
    (0..1 << items.len()).map(|set| (0..=dimensions).map(|k| sum(set, k)).collect()).collect()
}

/// The best way to split all items over `bins` bins, where `cost` prices a bin's subset and `join` combines costs.
fn best_split(sets: usize, bins: usize, cost: impl Fn(usize, usize) -> f64, join: fn(f64, f64) -> f64) -> f64 {
    let mut best: Vec<f64> = (0..sets).map(|set| if set == 0 { 0.0 } else { f64::INFINITY }).collect();
    for bin in 0..bins {
        let costs: Vec<f64> = (0..sets).map(|set| cost(bin, set)).collect();
        let subsets = |set: usize| std::iter::successors(Some(set), move |&part| (part > 0).then(|| (part - 1) & set));
        let with_bin = |set: usize| {
            subsets(set)
                .filter(|&part| part > 0)
                .map(|part| join(costs[part], best[set ^ part]))
                .fold(best[set], f64::min)
        };
        best = (0..sets).map(with_bin).collect();
    }
    best[sets - 1]
}

fn named(values: &[f64]) -> Vec<(String, f64)> {
    values.iter().enumerate().map(|(k, &value)| (format!("d{k}"), value)).collect()
}

fn random_types(rng: &mut SmallRng, dimensions: usize, limited: bool) -> Vec<BinType> {
    let count = rng.random_range(1..=3);
    let bin = |at| BinType {
        price: f64::from(rng.random_range(0..40)) / 4.0,
        max_items: rng.random_bool(0.3).then(|| rng.random_range(1..4)),
        available: (limited || rng.random_bool(0.3)).then(|| rng.random_range(0..4)),
        ..BinType::new(
            format!("type {at}"),
            named(&(0..dimensions).map(|_| f64::from(rng.random_range(5..30))).collect::<Vec<_>>()),
        )
    };
    (0..count).map(bin).collect()
}

fn limit_of(bin: &BinType) -> Vec<f64> {
    bin.capacity.iter().map(|named| named.1).chain([bin.max_items.unwrap_or(99) as f64]).collect()
}

/// The least cost of packing the items into these types.
fn cheapest(items: &[Item], types: &[BinType]) -> f64 {
    let sums = sums(items, types[0].capacity.len());
    let copies = |bin: &BinType| bin.available.unwrap_or(items.len() as u64) as usize;
    let bins: Vec<_> =
        types.iter().flat_map(|bin| std::iter::repeat_n((limit_of(bin), bin.price), copies(bin))).collect();
    let cost = |bin: usize, set: usize| if within(&sums[set], &bins[bin].0) { bins[bin].1 } else { f64::INFINITY };
    best_split(sums.len(), bins.len(), cost, |a, b| a + b)
}

fn check_typed_plan(plan: &[Pattern], items: &[Item], types: &[BinType]) {
    let dimensions = types[0].capacity.len();
    check_plan(plan, items, |pattern| limit_of(&types[pattern.bin_type.unwrap_or(0)])[..dimensions].to_vec());
    for (at, bin) in types.iter().enumerate() {
        let own: Vec<Pattern> = plan.iter().filter(|pattern| pattern.bin_type.unwrap_or(0) == at).cloned().collect();
        assert!(bins_used(&own) <= bin.available.unwrap_or(u64::MAX));
        assert!(
            own.iter()
                .all(|pattern| pattern.slots.iter().map(|slot| slot.count).sum::<u64>() <= bin.max_items.unwrap_or(99))
        );
    }
}

proptest! {
    #![proptest_config(seeded(300))]

    #[test]
    fn packing_brackets_the_optimum(seed: u64, dimensions in 1usize..=3, capacity in prop::sample::select(&[12u64, 100, 1 << 50][..])) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let largest = capacity * rng.random_range(4..=11) / 10;
        let all = small_items(rng, 9, dimensions, largest);
        let mut spec = packing(&vec![capacity as f64; dimensions]);
        let mut asked = query(0.0, 50);
        let mut limit = vec![capacity as f64; dimensions];
        match rng.random_range(0..6) {
            0 => asked.max_items = Some(rng.random_range(1..4)),
            1 => (asked.reserved, limit[0]) = (named(&[3.0]), limit[0] - 3.0),
            2 => (asked.capacity, limit[0]) = (named(&[limit[0] * 2.0]), limit[0] * 2.0),
            3 if dimensions > 1 => spec = with(spec, Sketch::MaxNorm, 0.01),
            _ => {}
        }
        let estimate = summarise(&spec, &all).estimate(&asked).unwrap();
        let items: Vec<Item> = all.iter().filter(|item| within(&item.0, &limit)).cloned().collect();
        let types = [BinType { price: 1.0, max_items: asked.max_items, ..BinType::new("", named(&limit)) }];
        let (optimum, (lower, upper)) = (cheapest(&items, &types), interval(&estimate));
        prop_assert!(lower <= optimum && optimum <= upper, "{optimum} is not in [{lower}, {upper}]");
        prop_assert_eq!((estimate.unplaceable as usize, bins_used(&estimate.plan)), (all.len() - items.len(), upper as u64));
        check_typed_plan(&estimate.plan, &items, &types);
    }

    #[test]
    fn scheduling_brackets_the_optimum(seed: u64, dimensions in 1usize..=3, machines in 1usize..=4, with_speeds: bool) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let largest = [9, 1000, 1 << 48][rng.random_range(0..3)];
        let jobs = small_items(rng, 8, dimensions, largest);
        let mut random = |count: usize, vary: bool| (0..count).map(|_| if vary { [0.5, 1.0, 3.0][rng.random_range(0..3)] } else { 1.0 }).collect();
        let (speeds, rates): (Vec<f64>, Vec<f64>) = (random(machines, with_speeds), random(dimensions, true));
        let asked = Query { speeds: if with_speeds { speeds.clone() } else { Vec::new() }, capacity: named(&rates), ..query(0.0, 30) };
        let estimate = summarise(&scheduling(dimensions, machines as u64), &jobs).estimate(&asked).unwrap();

        let sums = sums(&jobs, dimensions);
        let time = |machine: usize, set: usize| sums[set].iter().zip(&rates).map(|(sum, rate)| sum / rate / speeds[machine]).fold(0.0, f64::max);
        let (optimum, (lower, upper)) = (best_split(sums.len(), machines, time, f64::max), interval(&estimate));
        prop_assert!(lower <= optimum * (1.0 + 1e-15) && optimum <= upper * (1.0 + 1e-15), "{optimum} is not in [{lower}, {upper}]");
        check_plan(&estimate.plan, &jobs, |pattern| rates.iter().map(|rate| upper * rate * pattern.speed.unwrap_or(1.0)).collect());
        for &speed in &speeds {
            let used = estimate.plan.iter().filter(|pattern| pattern.speed.unwrap_or(1.0) == speed).map(|pattern| pattern.repeat);
            prop_assert!(used.sum::<u64>() as usize <= speeds.iter().filter(|&&other| other == speed).count());
        }
    }

    #[test]
    fn a_recommendation_brackets_the_cheapest_mix(seed: u64, dimensions in 1usize..=2) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let (all, types) = (small_items(rng, 7, dimensions, 14), random_types(rng, dimensions, false));
        let answer = summarise(&packing(&vec![10.0; dimensions]), &all).recommend(&types, &query(0.0, 30)).unwrap();
        let taken = |bins: &[BinType]| all.iter().filter(|item| bins.iter().any(|bin| within(&item.0, &limit_of(bin)))).cloned().collect::<Vec<_>>();
        let items = taken(&types.iter().filter(|bin| bin.available != Some(0)).cloned().collect::<Vec<_>>());
        prop_assert_eq!(answer.unplaceable as usize, all.len() - items.len());
        let optimum = cheapest(&items, &types);
        if let Some(mix) = &answer.mix {
            prop_assert!(mix.cost.lower <= optimum && optimum <= mix.cost.upper, "{optimum} is not in {:?}", mix.cost);
            prop_assert_eq!(mix.bins.iter().map(|&(at, count)| types[at].price * count as f64).sum::<f64>(), mix.cost.upper);
            check_typed_plan(&mix.plan, &items, &types);
        }
        for each in &answer.types {
            let alone = [BinType { available: None, price: 1.0, ..types[each.bin_type].clone() }];
            let bins = cheapest(&taken(&alone), &alone) as u64;
            prop_assert!(each.bins.lower <= bins && bins <= each.bins.upper);
            prop_assert!(!each.suffices || (taken(&alone).len() >= items.len() && answer.mix.as_ref().is_some_and(|mix| mix.cost.upper <= each.cost.upper)));
        }
        prop_assert!(answer.types.is_sorted_by_key(|each| !each.suffices));
    }

    #[test]
    fn a_verdict_is_never_wrong(seed: u64, dimensions in 1usize..=2) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        let (items, types) = (small_items(rng, 7, dimensions, 11), random_types(rng, dimensions, true));
        let answer = summarise(&packing(&vec![10.0; dimensions]), &items).fit(&types, &query(0.01, 30)).unwrap();
        let fits = cheapest(&items, &types).is_finite();
        prop_assert_ne!(answer.verdict, if fits { Verdict::No } else { Verdict::Yes });
        if answer.verdict == Verdict::Yes {
            check_typed_plan(&answer.plan, &items, &types);
        }
        if let Some(growth) = answer.growth {
            prop_assert!(growth.lower <= growth.upper && (fits || growth.lower < 1.0));
        }
    }
}
