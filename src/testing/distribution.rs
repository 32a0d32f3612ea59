//! Ranks, quantiles, histograms and shapes, against the sorted stream.

use proptest::prelude::*;
use rand::SeedableRng;

use super::*;
use crate::{DistributionQuery, Interval};

fn holds<T: PartialOrd>(interval: Interval<T>, value: T) -> bool {
    interval.lower <= value && value <= interval.upper
}

proptest! {
    #![proptest_config(seeded(8))]

    #[test]
    fn every_interval_holds_the_true_value(seed: u64, rows in prop::sample::select(&[300usize, 9000][..])) {
        let rng = &mut SmallRng::seed_from_u64(seed);
        for spec in every_sketch(1e9, 0.05).into_iter().map(frugal) {
            let mut items = stream(rng, rows, spec.dimensions.len(), 1e9);
            let ranks: Vec<f64> = items.iter().step_by(rows / 9).map(|item| item.0[0]).collect();
            let query = DistributionQuery { ranks, quantiles: vec![0.0, 0.25, 0.5, 1.0], ..DistributionQuery::default() };
            let answer = summarise_in_parts(&spec, &items, rng).distribution(&query).unwrap();
            let count = |wanted: &dyn Fn(&[f64]) -> bool| items.iter().filter(|item| wanted(&item.0)).map(|item| item.1).sum::<u64>();
            for (&size, &rank) in query.ranks.iter().zip(&answer.ranks) {
                prop_assert!(holds(rank, count(&|row| row[0] <= size)));
                prop_assert!(rows > 2048 || rank.lower == rank.upper);
            }
            for (at, bucket) in answer.histogram.iter().enumerate() {
                prop_assert!(holds(bucket.count, count(&|row| (row[0] > bucket.from || at == 0) && row[0] <= bucket.to)));
            }
            for shape in &answer.shapes {
                prop_assert!(holds(shape.count, count(&|row| row == shape.sizes)));
            }
            items.sort_by(|a, b| a.0[0].total_cmp(&b.0[0]));
            for (quarters, &size) in [0, 1, 2, 4].into_iter().zip(&answer.quantiles) {
                let mut through = 0;
                let wanted = (answer.items * quarters).div_ceil(4);
                let item = items.iter().find(|item| { through += item.1; through >= wanted }).unwrap();
                prop_assert!(holds(size, item.0[0]));
            }
        }
    }
}

#[test]
fn an_exact_summary_gives_exact_figures() {
    let items: Vec<Item> = (1..=10).map(|size| (vec![1.0, f64::from(size)], if size == 4 { 91 } else { 1 })).collect();
    let query = DistributionQuery {
        dimension: Some("d1".into()),
        ranks: vec![3.5],
        quantiles: vec![0.03, 0.95],
        buckets: 3,
        shapes: 1,
    };
    let answer = summarise(&packing(&[8.0, 8.0]), &items).distribution(&query).unwrap();
    assert_eq!(answer.ranks, [Interval { lower: 3, upper: 3 }]);
    assert_eq!(answer.quantiles, [3.0, 5.0].map(|size| Interval { lower: size, upper: size }));
    let buckets: Vec<_> = answer
        .histogram
        .iter()
        .map(|bucket| (bucket.from, bucket.to, bucket.count.lower, bucket.count.upper))
        .collect();
    assert_eq!(buckets, [(1.0, 4.0, 94, 94), (4.0, 7.0, 3, 3), (7.0, 10.0, 3, 3)]);
    assert_eq!(
        (&answer.shapes[0].sizes[..], answer.shapes[0].count.lower, answer.shapes.len()),
        (&[1.0, 4.0][..], 91, 1)
    );

    let empty = summarise(&packing(&[8.0, 8.0]), &[]).distribution(&query).unwrap();
    assert!(empty.quantiles.is_empty() && empty.histogram.is_empty() && empty.shapes.is_empty());
}
