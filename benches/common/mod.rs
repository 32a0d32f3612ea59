//! Generated streams and public instances for the benchmarks.
#![allow(dead_code, reason = "each benchmark uses a part")]

use std::path::PathBuf;

use anyhow::{Context, Result};
use packsketch::{Batch, Bounds, Dimension, Estimate, Problem, Spec, Summary};
use rand::Rng;
use rand::rngs::SmallRng;
use rand::seq::SliceRandom;

/// The capacity of generated streams.
pub const UNIT: f64 = 1e9;

/// Whether the command line selects this section: it names it, or names none.
pub fn selected(section: &str) -> bool {
    let named: Vec<String> = std::env::args().skip(1).filter(|argument| !argument.starts_with('-')).collect();
    named.is_empty() || named.iter().any(|name| name == section)
}

pub fn spec(problem: Problem, capacity: &[f64]) -> Spec {
    Spec::new(
        problem,
        capacity.iter().enumerate().map(|(k, &capacity)| Dimension::new(format!("d{k}"), capacity)).collect(),
    )
}

pub fn packing(capacity: &[f64]) -> Spec {
    spec(if capacity.len() == 1 { Problem::BinPacking } else { Problem::VectorBinPacking }, capacity)
}

pub fn scheduling(dimensions: usize, machines: u64) -> Spec {
    let mut spec = spec(Problem::VectorScheduling, &vec![1.0; dimensions]);
    spec.machines = Some(machines);
    spec
}

/// Sketches the values in batches of 8,192 rows.
pub fn sketch(spec: &Spec, values: &[f64]) -> Result<Summary> {
    let (mut summary, dimensions) = (Summary::new(spec)?, spec.dimensions.len());
    for batch in values.chunks(8192 * dimensions) {
        summary.add(&Batch::new(dimensions, batch, &[])?)?;
    }
    Ok(summary)
}

pub fn interval(estimate: &Estimate) -> (f64, f64) {
    match estimate.bounds {
        Bounds::Bins(bins) => (bins.lower as f64, bins.upper as f64),
        Bounds::Makespan(makespan) => (makespan.lower, makespan.upper),
    }
}

pub fn uniform(rng: &mut SmallRng, values: usize, low: f64, high: f64) -> Vec<f64> {
    (0..values).map(|_| (rng.random_range(low..high) * UNIT).floor()).collect()
}

/// Log-normal sizes around `median` of the unit.
pub fn log_normal(rng: &mut SmallRng, values: usize, median: f64, sigma: f64) -> Vec<f64> {
    let mut normal =
        || (-2.0 * (1.0 - rng.random::<f64>()).ln()).sqrt() * (std::f64::consts::TAU * rng.random::<f64>()).cos();
    (0..values).map(|_| median * UNIT * (sigma * normal()).exp()).collect()
}

pub fn shuffled(rng: &mut SmallRng, values: &[f64], dimensions: usize) -> Vec<f64> {
    let mut rows: Vec<&[f64]> = values.chunks(dimensions).collect();
    rows.shuffle(rng);
    rows.concat()
}

/// Full bins cut into pieces, so that the optimum is `bins` bins, or a makespan of [`UNIT`] on `bins` machines.
pub fn planted(rng: &mut SmallRng, bins: usize, pieces: usize, dimensions: usize, spread: f64) -> Vec<f64> {
    let mut values = vec![0.0; bins * pieces * dimensions];
    for bin in values.chunks_mut(pieces * dimensions) {
        for k in 0..dimensions {
            let weights: Vec<f64> = (0..pieces).map(|_| rng.random_range(1.0 - spread..1.0 + spread)).collect();
            let scale = UNIT / weights.iter().sum::<f64>();
            (1..pieces).for_each(|piece| bin[piece * dimensions + k] = (weights[piece] * scale).floor());
            bin[k] = UNIT - (1..pieces).map(|piece| bin[piece * dimensions + k]).sum::<f64>();
        }
    }
    shuffled(rng, &values, dimensions)
}

/// The folder of public data, if `PACKSKETCH_DATA` names one.
pub fn data() -> Option<PathBuf> {
    std::env::var_os("PACKSKETCH_DATA").filter(|folder| !folder.is_empty()).map(PathBuf::from)
}

pub fn read(path: &str) -> Result<String> {
    std::fs::read_to_string(data().context("PACKSKETCH_DATA is not set")?.join(path))
        .with_context(|| format!("reading {path}"))
}

/// The named columns of a table without quoting, row by row.
pub fn columns(path: &str, separator: char, names: &[&str]) -> Result<Vec<Vec<String>>> {
    let text = read(path)?;
    let mut lines = text.lines().map(|line| line.split(separator).collect::<Vec<_>>());
    let header = lines.next().context("no header")?;
    let positions: Option<Vec<usize>> =
        names.iter().map(|name| header.iter().position(|column| column == name)).collect();
    let positions = positions.with_context(|| format!("{path} lacks one of {names:?}"))?;
    Ok(lines.map(|line| positions.iter().map(|&at| line[at].to_owned()).collect()).collect())
}

/// The pods of Alibaba's 2023 GPU trace: millicores, MiB and GPUs.
pub fn alibaba() -> Result<Vec<f64>> {
    let pods = columns("alibaba-2023/openb_pod_list_default.csv", ',', &["cpu_milli", "memory_mib", "num_gpu"])?;
    Ok(pods.iter().flatten().map(|field| field.parse()).collect::<Result<_, _>>()?)
}

/// The VMs of Azure's 2017 trace: cores and GB.
pub fn azure() -> Result<Vec<f64>> {
    let mut shapes = std::collections::HashMap::new();
    for (shape, letter) in read("azure-2017/flav_map.txt")?.lines().filter_map(|line| line.split_once(' ')) {
        let shape: Vec<f64> = shape.split(',').map(str::parse).collect::<Result<_, _>>()?;
        shapes.extend(letter.chars().next().map(|letter| (letter, shape)));
    }
    let mut values = Vec::new();
    for part in ["train", "dev", "test"] {
        values.extend(
            read(&format!("azure-2017/v1.{part}.txt"))?.chars().filter_map(|letter| shapes.get(&letter)).flatten(),
        );
    }
    Ok(values)
}

/// The least time, in seconds, that each piece of work takes. They run in turn, so that they meet the same noise.
pub fn race<const N: usize>(rounds: usize, mut work: [&mut dyn FnMut() -> Result<()>; N]) -> Result<[f64; N]> {
    let mut least = [f64::MAX; N];
    for _ in 0..rounds {
        for (least, work) in least.iter_mut().zip(&mut work) {
            let started = std::time::Instant::now();
            work()?;
            *least = least.min(started.elapsed().as_secs_f64());
        }
    }
    Ok(least)
}

/// A ratio, marked if it falls short.
pub fn against(ratio: f64, required: f64) -> String {
    format!("{ratio:.2}x{}", if ratio < required { " MISSED" } else { "" })
}
