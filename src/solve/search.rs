//! The anytime search: cheap bounds and a greedy plan first, then column generation, harder greedy and local search in
//! growing rounds. Both bounds only ever come from the verifier.

use std::panic::{AssertUnwindSafe, catch_unwind};
use std::time::{Duration, Instant};

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::clock::Clock;
use super::columns::Columns;
use super::greedy::{self, Draft};
use super::matching;
use super::prover::Prover;
use super::regroup::Classes;
use super::repair::{emptiness, repair};
use super::task::{Bin, IMPOSSIBLE, Instance, Kind, Slots};
use super::verify::{self, Bounds};

/// The LP starts with this many classes and doubles them, up to the second number.
const CLASSES: (usize, usize) = (160, 1280);

/// After this many rounds there is nothing left to try.
const ROUNDS: usize = 7;

#[derive(Clone, Copy)]
enum Stage {
    Greedy,
    Columns,
    Polish,
}

/// A round's stages, each with its share of the time that remains.
const STAGES: [(Stage, f64); 3] = [(Stage::Greedy, 0.3), (Stage::Columns, 0.6), (Stage::Polish, 0.5)];
const WIDE_STAGES: [(Stage, f64); 3] = [(Stage::Greedy, 0.7), (Stage::Columns, 0.7), (Stage::Polish, 0.05)];

pub(super) struct Search<'a> {
    instance: &'a Instance,
    kinds: &'a [Kind],
    target: f64,
    /// No plan costs less. [`IMPOSSIBLE`] if there is no plan.
    pub lower: u128,
    /// The cheapest verified plan, and its cost.
    pub best: Option<(Vec<Bin>, u128)>,
    /// While there is no plan, the draft that leaves the least over.
    nearest: Option<(Draft, f64)>,
    /// What one greedy pass takes, which cannot be cut short.
    pass: Duration,
    round: usize,
    /// Whether the LP has said all that it can.
    columns_done: bool,
    rng: SmallRng,
}

/// Whether `upper` is within `target` of `lower`.
pub(super) fn within_gap(lower: u128, upper: u128, target: f64) -> bool {
    upper <= lower || (upper - lower) as f64 <= lower as f64 * target
}

impl<'a> Search<'a> {
    /// Finds the cheap bounds and, unless they rule it out, tries for a first plan.
    pub fn new(instance: &'a Instance, bounds: &Bounds, kinds: &'a [Kind], target: f64, clock: &Clock) -> Self {
        let (lower, rng) = (bounds.least_cost(kinds), SmallRng::seed_from_u64(0));
        let (best, nearest, pass) = Default::default();
        let mut search =
            Self { instance, kinds, target, lower, best, nearest, pass, round: 0, columns_done: false, rng };
        if lower != IMPOSSIBLE {
            let started = Instant::now();
            search.complete(Draft::empty(&instance.up), 0, clock);
            search.pass = started.elapsed();
        }
        search
    }

    pub fn upper(&self) -> u128 {
        self.best.as_ref().map_or(IMPOSSIBLE, |best| best.1)
    }

    pub fn is_done(&self) -> bool {
        self.lower == IMPOSSIBLE || (self.best.is_some() && within_gap(self.lower, self.upper(), self.target))
    }

    /// What the nearest draft leaves over, as a share of all bins.
    pub fn shortfall(&self) -> f64 {
        self.nearest.as_ref().map_or(0.0, |nearest| nearest.1)
    }

    pub fn is_exhausted(&self) -> bool {
        // A few items have few arrangements, and local search has soon been through them.
        let items = self.instance.up.counts.iter().sum::<u64>();
        self.round >= ROUNDS || (self.round >= 3 && 1 << self.round > items)
    }

    /// Verifies bins that take every group, and keeps them if they are the cheapest so far.
    fn offer(&mut self, mut bins: Vec<Bin>) -> bool {
        greedy::downsize(&self.instance.up, self.kinds, &mut bins);
        if let Some(pool) = self.instance.pool {
            bins.iter_mut().for_each(|bin| bin.filler = 0);
            if !greedy::pour(pool, &self.instance.up, self.kinds, &mut bins) {
                return false;
            }
        }
        let verdict = verify::plan(self.instance, self.kinds, &bins);
        debug_assert!(verdict.is_ok(), "a heuristic made a flawed plan: {verdict:?}");
        let cheaper = verdict.ok().filter(|&cost| cost < self.upper());
        cheaper.map(|cost| self.best = Some((bins, cost))).is_some()
    }

    /// Completes a draft greedily and offers it.
    fn complete(&mut self, draft: Draft, tries: usize, clock: &Clock) {
        let items = &self.instance.up;
        let draft = greedy::complete(items, self.kinds, draft, tries, clock, &mut self.rng);
        if draft.is_complete() {
            self.offer(draft.bins);
        } else if self.best.is_none() {
            let share = |k: usize| {
                let left: f64 =
                    items.groups().zip(&draft.left).map(|((_, size), &left)| left as f64 * size[k] as f64).sum();
                left / self
                    .kinds
                    .iter()
                    .map(|kind| kind.capacity[k] as f64 * kind.available as f64)
                    .sum::<f64>()
                    .max(1.0)
            };
            let over = (0..items.dimensions).map(share).fold(0.0, f64::max);
            if self.nearest.as_ref().is_none_or(|nearest| over <= nearest.1) {
                self.nearest = Some((draft, over));
            }
        }
    }

    /// Runs rounds until the target is met, the clock expires or nothing is left to try.
    pub fn improve(&mut self, clock: &Clock) {
        self.improve_for(ROUNDS, clock);
    }

    /// Like [`Search::improve`], but stops after `rounds` rounds in all.
    pub fn improve_for(&mut self, rounds: usize, clock: &Clock) {
        let clock = &clock.less(self.pass * 2);
        while self.round < rounds && !self.is_exhausted() {
            for (stage, share) in if self.is_wide() { WIDE_STAGES } else { STAGES } {
                if self.is_done() || clock.expired() {
                    return;
                }
                // The bounds change only to verified ones, so a fault in a heuristic costs no more than its own work.
                let outcome = catch_unwind(AssertUnwindSafe(|| self.run(stage, share, clock)));
                debug_assert!(outcome.is_ok(), "a heuristic panicked");
            }
            self.round += usize::from(!clock.expired());
        }
    }

    fn run(&mut self, stage: Stage, share: f64, clock: &Clock) {
        let effort = 1 << (2 * self.round);
        match stage {
            Stage::Greedy if self.is_wide() || self.round > 0 => {
                self.complete(Draft::empty(&self.instance.up), 12 * effort.min(256), &clock.share(share));
            }
            Stage::Columns if !self.columns_done => self.columns(&clock.share(share)),
            Stage::Polish => self.polish(effort, &clock.share(if self.columns_done { 1.0 } else { share })),
            _ => {}
        }
    }

    /// Whether the groups have several dimensions and are so many that the LP's classes will be wide.
    fn is_wide(&self) -> bool {
        self.instance.up.dimensions > 1 && self.instance.up.len() > CLASSES.1 / 2
    }

    /// A lower bound that would end the search.
    fn sufficient(&self) -> u128 {
        let enough = |cost: u128| ((cost as f64 / (1.0 + self.target)).ceil() as u128).saturating_add(1).min(cost);
        self.best.as_ref().map_or(IMPOSSIBLE, |best| enough(best.1))
    }

    /// One round of column generation: on the rounded-up items for a plan, and on the rounded-down ones for a bound.
    fn columns(&mut self, clock: &Clock) {
        let (Instance { up, down, .. }, kinds) = (self.instance, self.kinds);
        let mut most = (CLASSES.0 << self.round).min(CLASSES.1);
        // Where items are nearly all distinct and few, joining them loses more than the LP's size costs.
        if up.len() <= 4 * most && up.counts.iter().sum::<u64>() <= 4 * up.len() as u64 {
            most = (4 * most).min(CLASSES.1);
        }
        let free = kinds.iter().all(|kind| kind.cost == 0);
        let tolerance = if self.is_wide() { 0.003 } else { (self.target / 8.0).min(0.002) };
        let classes = Classes::new(up, kinds, most);
        let (same, at_means) = (classes.exact && up == down, self.is_wide() && !classes.exact);
        let rounded = if at_means { matching::at_means(&classes, up) } else { classes.items(up, u64::max) };
        let mut columns = Columns::new(&rounded, kinds, Vec::new(), clock, &mut self.rng);
        let good = if free { 0.98 } else { self.lower as f64 * (1.0 + self.target / 2.0) };
        let (sufficient, lower) = (self.sufficient(), &mut self.lower);
        let prover = same.then(|| Prover::new(down, kinds, &classes.members, lower, sufficient));
        columns.run(good, tolerance, prover, &clock.share(if at_means { 0.4 } else { 0.6 }), &mut self.rng);
        if !self.is_done() && !columns.used.is_empty() {
            let draft = match at_means {
                true => matching::deal(&classes, up, kinds, &columns.floor(), &clock.share(0.5), &mut self.rng),
                false => classes.deal(up, &columns.floor()),
            };
            self.complete(draft, if at_means { 16 } else { 4 }, &clock.share(0.25));
        }
        let mut settled = columns.settled && classes.exact;

        // The rounded-down LP can be no higher than this one.
        if !same
            && !self.is_done()
            && !clock.expired()
            && (free || columns.cost() > self.lower as f64 * (1.0 + tolerance))
        {
            let classes = Classes::new(down, kinds, most);
            let rounded = classes.items(down, u64::min);
            let has_items =
                |slots: &Slots| slots.iter().all(|&(item, copies)| rounded.counts.get(item) >= Some(&copies));
            let seeds = columns.seeds().into_iter().filter(|(_, slots)| has_items(slots)).collect();
            let mut columns = Columns::new(&rounded, kinds, seeds, clock, &mut self.rng);
            let good = if free { 1.0 } else { self.lower as f64 };
            let (sufficient, lower) = (self.sufficient(), &mut self.lower);
            let prover = Prover::new(down, kinds, &classes.members, lower, sufficient);
            columns.run(good, tolerance, Some(prover), &clock.share(0.8), &mut self.rng);
            settled &= columns.settled && classes.exact;
        }
        // Rounding down loses up to a bin for each pattern, which matters only when bins are few.
        let bins: f64 = columns.used.iter().map(|used| used.1).sum();
        let matters = columns.used.len() as f64 > bins * self.target / 2.0;
        if !self.is_done() && matters && !at_means && (columns.settled || self.round > 0) {
            let fixed = columns.dive(clock, &mut self.rng);
            self.complete(classes.deal(up, &fixed), 4, clock);
        }
        self.columns_done = (settled && self.round > 0) || (most >= CLASSES.1 && self.round > 3);
    }

    /// Local search: places what the nearest draft leaves over, or empties one bin after another.
    fn polish(&mut self, effort: usize, clock: &Clock) {
        let (items, kinds) = (&self.instance.up, self.kinds);
        let steps = 8 * effort * items.counts.iter().sum::<u64>().clamp(8, 256) as usize;
        while !self.is_done() && !clock.expired() {
            let draft = match (&self.best, &self.nearest) {
                (Some((bins, _)), _) => {
                    let mut draft = Draft { bins: bins.clone(), left: vec![0; items.len()] };
                    let noise = |rng: &mut SmallRng| if effort > 1 { rng.random_range(1.0..1.5) } else { 1.0 };
                    let waste = |bin: &Bin| {
                        (emptiness(items, kinds, bin) + 1e-3) * kinds[bin.kind].cost as f64 * noise(&mut self.rng)
                    };
                    let wastes = bins.iter().map(waste).enumerate().filter(|&(at, _)| !bins[at].slots.is_empty());
                    let Some((at, _)) = wastes.max_by(|a, b| a.1.total_cmp(&b.1)) else { return };
                    draft.bins[at].repeat -= 1;
                    draft.bins[at].slots.iter().for_each(|&(group, copies)| draft.left[group] += copies);
                    draft
                }
                (None, Some((draft, _))) => draft.clone(),
                (None, None) => return,
            };
            let repaired = repair(items, kinds, &draft, self.best.is_none(), steps, clock, &mut self.rng);
            if !repaired.is_some_and(|bins| self.offer(bins)) {
                return;
            }
        }
    }
}
