//! How tight the intervals are at the default time limit, on generated streams and on published instances.
//!
//! `cargo bench --bench accuracy [streams|vectors|sketches|traces|orlib|pcmax|vectorpack]`. `SEED` picks other streams.

mod common;

use std::time::Instant;

use anyhow::{Context, Result, ensure};
use common::{
    UNIT, columns, interval, log_normal, packing, planted, read, scheduling, selected, shuffled, sketch, uniform,
};
use packsketch::{Query, Sketch, Spec};
use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

const ITEMS: usize = 600_000;

fn row(name: &str, spec: &Spec, values: &[f64]) -> Result<()> {
    let summary = sketch(spec, values)?;
    let started = Instant::now();
    let estimate = summary.estimate(&Query::default())?;
    let (seconds, (lower, upper)) = (started.elapsed().as_secs_f64(), interval(&estimate));
    let (gap, kib) = (100.0 * estimate.gap, summary.encoded_len() as f64 / 1024.0);
    println!("| {name} | {lower:.0} to {upper:.0} | {gap:.2}% | {kib:.1} | {seconds:.2} |");
    Ok(())
}

fn streams(rng: &mut SmallRng) -> Result<()> {
    let scalar = packing(&[UNIT]);
    for (low, high) in [(0.0, 1.0), (0.2, 0.35), (0.25, 0.5), (0.3, 0.8), (0.1, 0.2), (0.0, 0.02), (0.4999, 0.5001)] {
        row(&format!("U({low}, {high})"), &scalar, &uniform(rng, ITEMS, low, high))?;
    }
    let mut sorted = uniform(rng, ITEMS, 0.2, 0.35);
    sorted.sort_by(f64::total_cmp);
    row("U(0.2, 0.35), sorted", &scalar, &sorted)?;
    row("Planted triplets", &scalar, &planted(rng, ITEMS / 3, 3, 1, 0.25))?;
    row("Planted quintuples", &scalar, &planted(rng, ITEMS / 5, 5, 1, 0.1))?;
    row("Log-normal, wide", &scalar, &log_normal(rng, ITEMS, 0.05, 1.5))?;
    row("Log-normal, narrow", &scalar, &log_normal(rng, ITEMS, 0.3, 0.2))?;
    row("Log-uniform", &scalar, &(0..ITEMS).map(|_| UNIT * rng.random_range(-9.0f64..0.0).exp()).collect::<Vec<_>>())?;
    let bands = [(0.499, 0.501), (0.333, 0.334), (0.14, 0.145), (0.0, 0.7)]
        .map(|(low, high)| uniform(rng, ITEMS / 4, low, high));
    row("Three bands and a tail", &scalar, &shuffled(rng, &bands.concat(), 1))?;
    Ok(())
}

fn vectors(rng: &mut SmallRng) -> Result<()> {
    for (dimensions, low, high) in
        [(2, 0.05, 0.5), (3, 0.05, 0.5), (2, 0.0, 1.0), (2, 0.2, 0.4), (2, 0.3, 0.8), (3, 0.0, 0.1), (5, 0.05, 0.5)]
    {
        let values = uniform(rng, dimensions * ITEMS, low, high);
        row(&format!("{dimensions}-d U({low}, {high})"), &packing(&vec![UNIT; dimensions]), &values)?;
    }
    for dimensions in [2, 3] {
        let values = log_normal(rng, dimensions * ITEMS, 0.1, 0.8);
        row(&format!("{dimensions}-d log-normal"), &packing(&vec![UNIT; dimensions]), &values)?;
    }
    row("2-d planted triplets", &packing(&[UNIT; 2]), &planted(rng, ITEMS / 3, 3, 2, 0.25))?;
    let popular = [vec![(UNIT / 3.0).floor(); ITEMS * 18 / 10], uniform(rng, ITEMS / 5, 0.05, 0.5)].concat();
    row("A popular shape with a tail", &packing(&[UNIT; 2]), &shuffled(rng, &popular, 2))?;
    for (dimensions, machines, spread) in
        [(1, ITEMS / 10, 0.9), (1, ITEMS / 3, 0.25), (1, 50, 0.99), (4, 50, 0.99), (2, 5000, 0.9)]
    {
        let jobs = planted(rng, machines, ITEMS / machines, dimensions, spread);
        row(&format!("{dimensions}-d jobs, {machines} machines"), &scheduling(dimensions, machines as u64), &jobs)?;
    }
    Ok(())
}

fn sketches(rng: &mut SmallRng) -> Result<()> {
    let with = |mut spec: Spec, sketch: Sketch, epsilon: f64, values: &[f64]| {
        (spec.sketch, spec.epsilon) = (Some(sketch), Some(epsilon));
        row(&format!("{sketch:?}, epsilon {epsilon}"), &spec, values)
    };
    let triplets = planted(rng, ITEMS / 3, 3, 1, 0.25);
    for (sketch, epsilon) in [(Sketch::Tree, 0.01), (Sketch::Gk, 0.01), (Sketch::GkSimple, 0.05), (Sketch::Kll, 0.01)] {
        with(packing(&[UNIT]), sketch, epsilon, &triplets)?;
    }
    let triplets = planted(rng, ITEMS / 3, 3, 2, 0.25);
    with(packing(&[UNIT; 2]), Sketch::Shapes, 0.01, &triplets)?;
    with(packing(&[UNIT; 2]), Sketch::MaxNorm, 0.01, &triplets)?;
    let jobs = planted(rng, 20, ITEMS / 20, 2, 0.99);
    with(scheduling(2, 20), Sketch::Containers, 0.01, &jobs)?;
    with(scheduling(2, 20), Sketch::Rounded, 0.05, &jobs)
}

fn traces() -> Result<()> {
    let (pods, machines) = (common::alibaba()?, common::azure()?);
    row("Alibaba; 96 cores, 384 GiB, 8 GPUs", &packing(&[96_000.0, 393_216.0, 8.0]), &pods)?;
    let pods: Vec<f64> = pods.chunks(3).flat_map(|pod| [pod[0], pod[1]]).collect();
    row("Alibaba; 96 cores, 384 GiB", &packing(&[96_000.0, 393_216.0]), &pods)?;
    row("Alibaba; 32 cores, 128 GiB", &packing(&[32_000.0, 131_072.0]), &pods)?;
    row("Azure; 48 cores, 128 GB", &packing(&[48.0, 128.0]), &machines)?;
    row("Azure; 40 cores, 90 GB", &packing(&[40.0, 90.0]), &machines)
}

/// How a family's plans compare with its published optima.
#[derive(Default)]
struct Tally {
    excesses: Vec<f64>,
    proved: usize,
}

impl Tally {
    fn solve(&mut self, name: &str, spec: &Spec, values: &[f64], target_gap: Option<f64>, optimum: f64) -> Result<()> {
        let mut query = Query::default();
        query.target_gap = target_gap;
        let (lower, upper) = interval(&sketch(spec, values)?.estimate(&query)?);
        ensure!(lower <= optimum && optimum <= upper, "{name}: the optimum {optimum} is not in [{lower}, {upper}]");
        if std::env::var_os("VERBOSE").is_some() && lower < upper {
            println!("{name}: {optimum} in [{lower}, {upper}]");
        }
        self.excesses.push(upper / optimum - 1.0);
        self.proved += usize::from(lower == upper);
        Ok(())
    }

    fn print(&self, family: &str) {
        let (count, optimal) = (self.excesses.len(), self.excesses.iter().filter(|&&excess| excess == 0.0).count());
        let (mean, worst) =
            (self.excesses.iter().sum::<f64>() / count as f64, self.excesses.iter().fold(0.0, |a: f64, &b| a.max(b)));
        println!("| {family} | {count} | {optimal} | {} | {:.2}% | {:.2}% |", self.proved, 100.0 * mean, 100.0 * worst);
    }
}

fn numbers<'a>(words: impl Iterator<Item = &'a str>) -> Result<Vec<f64>> {
    Ok(words.map(str::parse).collect::<Result<_, _>>()?)
}

fn orlib() -> Result<()> {
    let mut tally = Tally::default();
    for known in columns("orlib/optima.csv", ',', &["file", "lower"])? {
        let (file, name) = known[0].split_once('#').context("no instance name")?;
        let text = read(&format!("orlib/{file}"))?;
        let mut words = text.split_whitespace().skip_while(|&word| word != name).skip(1);
        let header = numbers(words.by_ref().take(3))?;
        let sizes = numbers(words.take(header[1] as usize))?;
        tally.solve(name, &packing(&header[..1]), &sizes, Some(0.0), known[1].parse()?)?;
    }
    tally.print("OR-Library");
    Ok(())
}

fn pcmax() -> Result<()> {
    let mut tally = Tally::default();
    for known in columns("pcmax/optima.csv", ',', &["file", "lower"])? {
        let file = numbers(read(&format!("pcmax/{}", known[0]))?.split_whitespace().skip(2))?;
        tally.solve(
            &known[0],
            &scheduling(1, file[1] as u64),
            &file[2..][..file[0] as usize],
            None,
            known[1].parse()?,
        )?;
    }
    tally.print("Makespan");
    Ok(())
}

fn vectorpack() -> Result<()> {
    for family in ["Panigrahy", "New", "Triplet"] {
        let (mut tally, mut theirs) = (Tally::default(), Tally::default());
        let table = format!("vectorpack/published/{family}_summary_known.csv");
        for known in columns(&table, '\t', &["instance_name", "OPT", "best_overall"])? {
            let optimum: f64 = known[1].parse()?;
            let path = format!("vectorpack/{}/{}.vbp", family.to_lowercase(), known[0]);
            let Some(text) = read(&path).ok().filter(|_| optimum > 0.0) else { continue };
            let file = numbers(text.split_whitespace())?;
            let (capacity, lines) = file[1..].split_at(file[0] as usize);
            let lines = lines[1..].chunks(capacity.len() + 1).filter_map(<[f64]>::split_last);
            let values: Vec<f64> = lines.flat_map(|(&count, sizes)| sizes.repeat(count as usize)).collect();
            tally.solve(&known[0], &packing(capacity), &values, Some(0.0), optimum)?;
            theirs.excesses.push(known[2].parse::<f64>()? / optimum - 1.0);
        }
        tally.print(&format!("Vectorpack, {family}"));
        theirs.print("(the best of its 351 heuristics)");
    }
    Ok(())
}

fn main() -> Result<()> {
    let seed = std::env::var("SEED").map_or(Ok(1), |seed| seed.parse())?;
    println!("| Stream | Interval | Gap | KiB | Seconds |\n|---|---|---|---|---|");
    for (name, run) in [("streams", streams as fn(&mut SmallRng) -> _), ("vectors", vectors), ("sketches", sketches)] {
        if selected(name) {
            run(&mut SmallRng::seed_from_u64(seed))?;
        }
    }
    if common::data().is_none() {
        println!("Public data: skipped, as PACKSKETCH_DATA is not set.");
        return Ok(());
    }
    if selected("traces") {
        traces()?;
    }
    println!(
        "\n| Family | Instances | Optimal | Proved optimal | Mean excess | Worst excess |\n|---|---|---|---|---|---|"
    );
    let families = [("orlib", orlib as fn() -> _), ("pcmax", pcmax), ("vectorpack", vectorpack)];
    families.into_iter().filter(|family| selected(family.0)).try_for_each(|(_, run)| run())
}
