//! Any bytes are refused, or give a summary that can be merged, added to, stored and solved.
#![no_main]

use std::time::Duration;

use packsketch::{Batch, DistributionQuery, Query, Summary};

libfuzzer_sys::fuzz_target!(|bytes: &[u8]| {
    // A true checksum replaces the last four bytes, so that the checks behind it are reached.
    let content = &bytes[..bytes.len().saturating_sub(4)];
    let Ok(mut summary) = Summary::decode(&[content, &crc32fast::hash(content).to_le_bytes()].concat()) else { return };
    let mut query = Query::default();
    (query.time_limit, query.include_plan) = (Duration::from_millis(2), true);
    query.machines = (summary.spec().problem == packsketch::Problem::VectorScheduling).then_some(3);
    summary.estimate(&query).expect("every summary has an answer");
    summary.distribution(&DistributionQuery::default()).expect("every summary has a distribution");

    let row: Vec<f64> = summary.spec().dimensions.iter().map(|dimension| dimension.capacity).collect();
    let batch = Batch::new(row.len(), &row, &[]).expect("a capacity is a quantity");
    _ = summary.merge(&summary.clone());
    _ = summary.remove(&batch);
    _ = summary.add(&batch);
    let stored = Summary::decode(&summary.encode()).expect("what was accepted can be stored and read again");
    assert_eq!(stored.items(), summary.items());
});
