//! Does it fit in the bins that one has, and how much could it grow: bisection on the growth factor.

use super::catalogue::usable;
use super::clock::Clock;
use super::rounding::{Rounding, Stream};
use super::scenario::{Growth, Scenario, Shell};
use super::search::Search;
use super::task::{IMPOSSIBLE, Kind};
use super::verify;
use crate::answer::{Fit, Interval, Pattern, Verdict};
use crate::error::{Result, ensure};
use crate::quantity::quoted;
use crate::query::BinType;
use crate::summary::Summary;

struct Fleet<'a> {
    stream: Stream,
    scenario: &'a Scenario<'a>,
    positions: Vec<usize>,
    shells: Vec<&'a Shell>,
}

struct Trial {
    verdict: Verdict,
    plan: Vec<Pattern>,
    unplaceable: u64,
    exhausted: bool,
}

impl Fleet<'_> {
    /// Tries the items at one growth, with `rounds` of search; `None` asks the cheap bounds alone.
    fn attempt(&self, growth: Growth, rounds: Option<usize>, with_plan: bool, clock: &Clock) -> Trial {
        let spec = self.scenario.spec;
        let rounded =
            Rounding::for_bins(&self.shells, spec.dimensions.len(), spec.epsilon(), growth).round(&self.stream);
        let kinds: Vec<Kind> = self.shells.iter().map(|shell| rounded.kind(shell, 0)).collect();
        let mut trial =
            Trial { verdict: Verdict::No, plan: Vec::new(), unplaceable: rounded.unplaceable, exhausted: true };
        let bounds = verify::Bounds::new(&rounded.instance);
        if rounded.unplaceable > 0 || bounds.least_cost(&kinds) == IMPOSSIBLE {
            return trial;
        }
        trial.verdict = Verdict::Undecided;
        let Some(rounds) = rounds else { return trial };
        let mut search = Search::new(&rounded.instance, &bounds, &kinds, self.scenario.target, clock);
        search.improve_for(rounds, clock);
        trial.exhausted = search.is_exhausted() || search.is_done();
        match search.best {
            _ if search.lower == IMPOSSIBLE => trial.verdict = Verdict::No,
            Some((bins, _)) if rounded.maybe_unplaceable == 0 => {
                trial.verdict = Verdict::Yes;
                let with_type = |pattern: &mut Pattern, kind: usize| pattern.bin_type = Some(self.positions[kind]);
                trial.plan = if with_plan { rounded.patterns(&bins, with_type) } else { Vec::new() };
            }
            _ => {}
        }
        trial
    }

    /// A factor that fits and one that is proved not to, or `None` if no count that a summary can hold is too many.
    fn growth(&self, items: u64, verdict: Verdict, clock: &Clock) -> Option<Interval<f64>> {
        let asked = self.scenario.growth.0;
        let mut factors = Interval { lower: if verdict == Verdict::Yes { asked } else { 0.0 }, upper: asked };
        if verdict != Verdict::No {
            let most = (crate::batch::MAX_ITEMS as f64 / items as f64 * 0.999).min(crate::quantity::MAX);
            let larger = (0..7).map(|step| (asked * 2f64.powi(1 << step)).min(most)).chain([most]);
            let mut too_many =
                larger.filter(|&factor| self.attempt(Growth(factor), None, false, clock).verdict == Verdict::No);
            factors.upper = too_many.next()?;
        }
        // Factors closer than this differ by less than the target gap, or by a small part of one item.
        let close =
            |low: f64, high: f64| high - low <= (low * (self.scenario.target / 2.0).max(1e-6)).max(1e-3 / items as f64);
        let middle = |low: f64, high: f64| {
            let exact = if high > 4.0 * low { (low.max(high / 65536.0) * high).sqrt() } else { (low + high) / 2.0 };
            format!("{exact:.6e}").parse().ok().filter(|&short| low < short && short < high).unwrap_or(exact)
        };
        for rounds in [None, Some(0), Some(1), Some(3)] {
            // Cheap bounds only ever say no, so they look above what is undecided; searches look below it first.
            let mut open = factors;
            while !close(open.lower, open.upper) && !close(factors.lower, factors.upper) && !clock.expired() {
                let factor = middle(open.lower, open.upper);
                match self.attempt(Growth(factor), rounds, false, &clock.share(0.25)).verdict {
                    Verdict::Yes => (factors.lower, open.lower) = (factor, factor),
                    Verdict::No => (factors.upper, open.upper) = (factor, factor),
                    Verdict::Undecided if rounds.is_none() => open.lower = factor,
                    Verdict::Undecided => open.upper = factor,
                }
            }
        }
        Some(factors)
    }
}

pub(super) fn fit(summary: &Summary, scenario: &Scenario, bins: &[BinType], clock: &Clock) -> Result<Fit> {
    let all = scenario.shells(bins)?;
    for bin in bins {
        ensure!(bin.available.is_some(), InvalidQuery, "bin type {}: say how many are available", quoted(&bin.name));
    }
    let (positions, shells) = usable(&all);
    let (items, confidence) = (scenario.items, scenario.spec.confidence());
    let (trial, growth) = if items == 0 || shells.is_empty() {
        let verdict = if items == 0 { Verdict::Yes } else { Verdict::No };
        (Trial { verdict, plan: Vec::new(), unplaceable: items, exhausted: true }, None)
    } else {
        let stream = Stream::new(scenario.bracket(summary), &scenario.spec.capacities(), true);
        let fleet = Fleet { stream, scenario, positions, shells };
        let trial = fleet.attempt(scenario.growth, Some(usize::MAX), scenario.query.include_plan, &clock.share(0.6));
        let growth = (trial.unplaceable == 0).then(|| fleet.growth(summary.items(), trial.verdict, clock)).flatten();
        (trial, growth)
    };
    let Trial { verdict, plan, unplaceable, exhausted } = trial;
    let growth = if unplaceable > 0 { Some(Interval { lower: 0.0, upper: 0.0 }) } else { growth };
    let narrow = growth.is_none_or(|growth| growth.upper <= growth.lower * (1.0 + scenario.target.max(2e-6)));
    let stop = clock.stop(false, narrow && verdict != Verdict::Undecided, exhausted && !clock.expired());
    Ok(Fit { verdict, growth, plan, items, unplaceable, confidence, stop })
}
