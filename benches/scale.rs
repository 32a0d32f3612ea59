//! How size and time grow with the stream, and how well the time limit is kept.
//!
//! `cargo bench --bench scale [growth|counts|deadline]`. `PLOT` names an SVG file for the growth curves.

mod common;

use std::fmt::Write;
use std::time::{Duration, Instant};

use anyhow::Result;
use common::{UNIT, packing, race, scheduling, selected, sketch, uniform};
use packsketch::{Batch, Query, Sketch, Spec, Summary};
use rand::SeedableRng;
use rand::rngs::SmallRng;

/// For each power of ten from 10^3 on: KiB, nanoseconds an item, and seconds an estimate.
type Curve = Vec<[f64; 3]>;

fn curve(name: &str, spec: &Spec, (low, high): (f64, f64)) -> Result<Curve> {
    let (rng, dimensions) = (&mut SmallRng::seed_from_u64(1), spec.dimensions.len());
    let (mut summary, mut adding, mut curve) = (Summary::new(spec)?, Duration::ZERO, Curve::new());
    for power in 3..=9 {
        while let rows @ 1.. = (10u64.pow(power) - summary.items()).min(8192) {
            let values = uniform(rng, rows as usize * dimensions, low, high);
            let started = Instant::now();
            summary.add(&Batch::new(dimensions, &values, &[])?)?;
            adding += started.elapsed();
        }
        let started = Instant::now();
        let gap = 100.0 * summary.estimate(&Query::default())?.gap;
        let seconds = started.elapsed().as_secs_f64();
        let (kib, each) = (summary.encoded_len() as f64 / 1024.0, adding.as_secs_f64() * 1e9 / summary.items() as f64);
        println!("| {name} | 10^{power} | {kib:.1} | {each:.1} | {seconds:.3} | {gap:.2}% |");
        curve.push([kib, each, seconds]);
    }
    Ok(curve)
}

/// Three log-log panels, side by side.
fn plot(curves: &[(&str, Curve)]) -> Result<String> {
    const COLOURS: [&str; 3] = ["#0072b2", "#d55e00", "#009e73"];
    let mut svg = String::from(
        r#"<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 900 290" font-family="sans-serif" font-size="12">"#,
    );
    writeln!(svg, r#"<rect width="900" height="290" fill="white"/>"#)?;
    let panels = [("Summary, KiB", 0), ("Adding, ns an item", 0), ("Estimate, seconds", -3)];
    for (panel, (title, least)) in panels.into_iter().enumerate() {
        let x = |step: f64| 300.0 * panel as f64 + 50.0 + 38.0 * step;
        let y = |value: f64| 215.0 - 58.0 * (value.log10() - f64::from(least)).max(0.0);
        writeln!(svg, r#"<text x="{}" y="22" font-weight="bold">{title}</text>"#, x(0.0))?;
        for value in (least..=least + 3).map(|power| 10f64.powi(power)) {
            writeln!(svg, r##"<path d="M{} {}h228" stroke="#ddd"/>"##, x(0.0), y(value))?;
            writeln!(svg, r#"<text x="{}" y="{}" text-anchor="end">{value}</text>"#, x(-0.15), y(value) + 4.0)?;
        }
        for (step, label) in [(0.0, "10³"), (3.0, "10⁶ items"), (6.0, "10⁹")] {
            writeln!(svg, r#"<text x="{}" y="235" text-anchor="middle">{label}</text>"#, x(step))?;
        }
        for ((_, curve), colour) in curves.iter().zip(COLOURS) {
            let points: Vec<String> =
                (0..).zip(curve).map(|(step, at)| format!("{},{:.1}", x(f64::from(step)), y(at[panel]))).collect();
            writeln!(
                svg,
                r#"<polyline points="{}" fill="none" stroke="{colour}" stroke-width="2"/>"#,
                points.join(" ")
            )?;
        }
    }
    for (at, ((name, _), colour)) in curves.iter().zip(COLOURS).enumerate() {
        writeln!(svg, r#"<text x="{}" y="272" fill="{colour}" font-weight="bold">{name}</text>"#, 50 + 300 * at)?;
    }
    Ok(svg + "</svg>\n")
}

fn growth() -> Result<()> {
    println!("| Stream | Items | KiB | ns an item | Estimate, seconds | Gap |\n|---|---|---|---|---|---|");
    let streams = [
        ("TREE, U(0.2, 0.35)", packing(&[UNIT]), (0.2, 0.35)),
        ("SHAPES, 2-d U(0.05, 0.5)", packing(&[UNIT; 2]), (0.05, 0.5)),
        ("ROUNDED, U(0, 1), 100 machines", scheduling(1, 100), (0.0, 1.0)),
    ];
    let curves = streams
        .iter()
        .map(|(name, spec, range)| Ok((*name, curve(name, spec, *range)?)))
        .collect::<Result<Vec<_>>>()?;
    std::env::var_os("PLOT").map_or(Ok(()), |path| Ok(std::fs::write(path, plot(&curves)?)?))
}

fn counts() -> Result<()> {
    println!("\n| 100 shapes | Count of each | Estimate, seconds | Gap |\n|---|---|---|---|");
    let rng = &mut SmallRng::seed_from_u64(1);
    for (name, spec) in
        [("1-d bins", packing(&[UNIT])), ("3-d bins", packing(&[UNIT; 3])), ("3-d jobs", scheduling(3, 1000))]
    {
        let values = uniform(rng, 100 * spec.dimensions.len(), 0.1, 0.4);
        for power in [3, 12] {
            let (mut summary, mut gap) = (Summary::new(&spec)?, 0.0);
            summary.add(&Batch::new(spec.dimensions.len(), &values, &[10u64.pow(power); 100])?)?;
            let [seconds] =
                race(3, [&mut || Ok(summary.estimate(&Query::default()).map(|estimate| gap = 100.0 * estimate.gap)?)])?;
            println!("| {name} | 10^{power} | {seconds:.3} | {gap:.2}% |");
        }
    }
    Ok(())
}

/// Summaries that fill the server's default limit of 8 MiB, asked for a gap of 0 with the plan.
fn deadline() -> Result<()> {
    println!("\n| Largest summary | MiB | Seconds, for a limit of 1 (1.2 allowed) | Gap |\n|---|---|---|---|");
    let specs = [
        (packing(&[UNIT]), Sketch::Tree, 0.0003),
        (packing(&[UNIT]), Sketch::GkSimple, 0.001),
        (packing(&[UNIT]), Sketch::Kll, 0.003),
        (packing(&[UNIT; 2]), Sketch::Shapes, 0.01),
        (packing(&[UNIT; 8]), Sketch::Shapes, 0.01),
        (packing(&[UNIT; 64]), Sketch::Shapes, 0.01),
        (scheduling(2, 100_000), Sketch::Rounded, 0.001),
        (scheduling(2, 1000), Sketch::Containers, 0.01),
        (scheduling(64, 1000), Sketch::Containers, 0.01),
    ];
    for (mut spec, sketch_kind, epsilon) in specs {
        (spec.sketch, spec.epsilon, spec.max_bytes) = (Some(sketch_kind), Some(epsilon), Some(8 << 20));
        let dimensions = spec.dimensions.len();
        let summary = sketch(&spec, &uniform(&mut SmallRng::seed_from_u64(1), 6_400_000, 0.0, 0.5))?;
        let mut query = Query::default();
        (query.target_gap, query.include_plan) = (Some(0.0), true);
        let started = Instant::now();
        let gap = 100.0 * summary.estimate(&query)?.gap;
        let (seconds, mib) = (started.elapsed().as_secs_f64(), summary.encoded_len() as f64 / f64::from(1 << 20));
        let missed = if seconds > 1.2 { " MISSED" } else { "" };
        println!("| {sketch_kind:?}, {dimensions}-d | {mib:.1} | {seconds:.2}{missed} | {gap:.2}% |");
    }
    Ok(())
}

fn main() -> Result<()> {
    let sections = [("growth", growth as fn() -> _), ("counts", counts), ("deadline", deadline)];
    sections.into_iter().filter(|section| selected(section.0)).try_for_each(|(_, run)| run())
}
