//! Column generation: solve the LP, price new patterns, repeat. It hands prices to the verifier for a lower bound, and
//! rounds its solution, by diving, for an upper one.

use rand::Rng;
use rand::rngs::SmallRng;

use super::clock::Clock;
use super::greedy::{self, Draft};
use super::knapsack::Knapsack;
use super::master::{Master, NEGLIGIBLE, Solution, relative_costs, worth};
use super::pricing::Pricer;
use super::prover::Prover;
use super::task::{Bin, Items, Kind, Slots, copies_within};
use super::verify::{self, Ceiling, Rejection};

/// A pattern must beat its threshold by this share to be added.
const MARGIN: f64 = 1e-6;

/// The weight of the earlier rounds in the smoothed prices.
const SMOOTHING: f64 = 0.5;

pub(super) struct Columns<'a> {
    items: &'a Items,
    kinds: &'a [Kind],
    master: Master,
    solution: Option<Solution>,
    /// The patterns that the last solution uses, with their amounts.
    pub used: Vec<(Bin, f64)>,
    /// Whether more time would not have helped.
    pub settled: bool,
    /// One of the LP's units in the kinds' costs.
    unit: f64,
}

/// New patterns, each with its worth over its kind's threshold.
type Found = Vec<(f64, usize, Slots)>;

impl<'a> Columns<'a> {
    /// Starts from the seeds that fit and from a greedy plan.
    pub fn new(
        items: &'a Items,
        kinds: &'a [Kind],
        seeds: Vec<(usize, Slots)>,
        clock: &Clock,
        rng: &mut SmallRng,
    ) -> Self {
        let mut master = Master::new(items, kinds);
        let greedy = greedy::complete(items, kinds, Draft::empty(items), 0, clock, rng).bins;
        for (kind, slots) in seeds.into_iter().chain(greedy.into_iter().map(|bin| (bin.kind, bin.slots))) {
            if items.room(&slots, &kinds[kind].capacity).is_some() {
                master.add(kind, slots);
            }
        }
        for (item, (count, size)) in items.groups().enumerate().filter(|_| kinds.len() == 1) {
            master.add(0, vec![(item, copies_within(size, &kinds[0].capacity, count))]);
        }
        let unit = kinds.iter().map(|kind| kind.cost).max().unwrap_or(0) as f64;
        Self { items, kinds, master, solution: None, used: Vec::new(), settled: false, unit }
    }

    /// The patterns worth carrying over to a similar LP.
    pub fn seeds(&self) -> Vec<(usize, Slots)> {
        self.solution.as_ref().map_or(Vec::new(), |solution| self.master.best(solution, 2 * self.items.len() + 16))
    }

    /// The last solution's value in the kinds' costs.
    pub fn cost(&self) -> f64 {
        self.solution.as_ref().map_or(f64::INFINITY, |solution| solution.value * self.unit)
    }

    /// The LP value of all available bins, where they are free.
    fn supply(&self) -> f64 {
        relative_costs(self.kinds, self.items.dimensions)
            .iter()
            .zip(self.kinds)
            .map(|(cost, kind)| cost * kind.available as f64)
            .sum()
    }

    /// Generates columns until none is found, the value is `good` or the prover has its bound. With free bins, the value
    /// is the share of them that is used. `tolerance` is the relative error that may be left.
    pub fn run(&mut self, good: f64, tolerance: f64, mut prover: Option<Prover>, clock: &Clock, rng: &mut SmallRng) {
        let good = if self.unit > 0.0 { good / self.unit } else { good * self.supply() };
        let (mut stalled, mut smoothed) = ((f64::MAX, 0), None);
        while let Some(solution) = self.master.solve(clock) {
            self.used = self.master.used(&solution);
            stalled = if solution.value < stalled.0 * (1.0 - 1e-7 - tolerance / 8.0) {
                (solution.value, 0)
            } else {
                (stalled.0, stalled.1 + 1)
            };
            let mut found = Found::new();
            if solution.value > good {
                found = match self.items.dimensions {
                    1 if self.items.are_plentiful() => {
                        self.price_smoothly(&solution, &mut smoothed, tolerance, prover.as_mut(), clock)
                    }
                    1 => self.price_by_table(&solution, &solution.prices, prover.as_mut(), clock),
                    _ => self.price_greedily(&solution, tolerance, stalled.1 >= 20, prover.as_mut(), clock, rng),
                };
            }
            found.sort_by(|a, b| b.0.total_cmp(&a.0));
            let near = found.first().is_none_or(|best| best.0 <= 1.0 + tolerance) && prover.is_none();
            // Old patterns slow every solve down.
            if self.master.len() > 8 * self.items.len() + 512 {
                let kept = self.master.best(&solution, 3 * self.items.len() + 64);
                self.master = Master::new(self.items, self.kinds);
                let used = self.used.iter().map(|(bin, _)| (bin.kind, bin.slots.clone()));
                used.chain(kept).for_each(|(kind, slots)| _ = self.master.add(kind, slots));
            }
            let improving = found.into_iter().filter(|found| found.0 > 1.0 + MARGIN);
            let added = improving
                .filter(|(_, kind, slots)| self.master.add(*kind, slots.clone()))
                .take(self.items.len() + 32)
                .count();
            self.solution = Some(solution);
            if added == 0 || near || prover.as_ref().is_some_and(Prover::is_done) || stalled.1 > 40 {
                break;
            }
        }
        self.settled = !clock.expired();
        prover.iter_mut().for_each(|prover| prover.settle(clock));
    }

    /// The LP's prices jump between extremes, and their best patterns improve it by one class a round. So patterns are
    /// sought at a running average, which starts in proportion to size, and at the LP's own prices only if that fails.
    /// The solutions that this leads to round less well.
    fn price_smoothly(
        &self,
        solution: &Solution,
        smoothed: &mut Option<Vec<f64>>,
        tolerance: f64,
        mut prover: Option<&mut Prover>,
        clock: &Clock,
    ) -> Found {
        let smoothed = smoothed.get_or_insert_with(|| {
            let total: f64 =
                self.items.groups().zip(&solution.prices).map(|(group, price)| group.0 as f64 * price).sum();
            let per_tick = total / self.items.volume(0).max(1) as f64;
            self.items.sizes.iter().map(|&size| size as f64 * per_tick).collect()
        });
        smoothed.iter_mut().zip(&solution.prices).for_each(|(old, new)| *old = new + SMOOTHING * (*old - new));
        let mut found = self.price_by_table(solution, smoothed, prover.as_deref_mut(), clock);
        if found.iter().all(|found| found.0 <= 1.0 + tolerance.max(MARGIN)) {
            found.extend(self.price_by_table(solution, &solution.prices, prover, clock));
        }
        found
    }

    /// The best patterns at `prices`, rated at the solution's.
    fn price_by_table(&self, solution: &Solution, prices: &[f64], prover: Option<&mut Prover>, clock: &Clock) -> Found {
        let knapsack = Knapsack::new(self.items, self.kinds, prices);
        if let Some(prover) = prover {
            let ceilings = self.kinds.iter().map(|kind| knapsack.ceiling(kind.capacity[0])).collect();
            prover.defer(knapsack.prices.clone(), ceilings, clock);
        }
        let mut found = Found::new();
        for (at, kind) in self.kinds.iter().enumerate() {
            let around =
                (0..self.items.len()).filter(|&item| prices[item] > NEGLIGIBLE).step_by(self.kinds.len().div_ceil(4));
            for slots in around.map(Some).chain([None]).filter_map(|item| knapsack.pattern(kind.capacity[0], item)) {
                found.push((worth(&slots, &solution.prices) / solution.thresholds[at], at, slots));
            }
        }
        found
    }

    fn price_greedily(
        &self,
        solution: &Solution,
        tolerance: f64,
        stalled: bool,
        prover: Option<&mut Prover>,
        clock: &Clock,
        rng: &mut SmallRng,
    ) -> Found {
        let mut found = Found::new();
        let starts = (512 / self.kinds.len()).clamp(2, 128);
        for (at, kind) in self.kinds.iter().enumerate().take_while(|_| !clock.expired()) {
            let mut pricer = Pricer::new(self.items, &solution.prices, &kind.capacity);
            if pricer.most() <= solution.thresholds[at] {
                continue;
            }
            let used: Vec<&Bin> = self.used.iter().map(|used| &used.0).filter(|bin| bin.kind == at).collect();
            for attempt in (0..starts).take_while(|_| !clock.expired()) {
                // Half the patterns grow from one item, and half from a part of a pattern in use.
                let start: Slots = match used.get(rng.random_range(0..=used.len())).filter(|_| attempt % 2 == 1) {
                    Some(bin) => {
                        bin.slots.iter().map(|&(item, copies)| (item, rng.random_range(copies / 2..=copies))).collect()
                    }
                    None => vec![(pricer.candidates[rng.random_range(0..pricer.candidates.len())], 1)],
                };
                let slots = pricer.pattern(&start, rng);
                found.push((worth(&slots, &solution.prices) / solution.thresholds[at], at, slots));
            }
        }
        let best = found.iter().map(|found| found.0).fold(1.0, f64::max);
        if best <= 1.0 + tolerance.max(MARGIN) || stalled {
            found.extend(self.search(solution, best, tolerance, prover, &clock.share(0.5)));
        }
        found
    }

    /// Looks exhaustively for a pattern that beats its threshold by more than `best`. Finding none proves a bound, and a
    /// little slack makes that far quicker, so it tries ever more slack.
    fn search(
        &self,
        solution: &Solution,
        best: f64,
        tolerance: f64,
        mut prover: Option<&mut Prover>,
        clock: &Clock,
    ) -> Found {
        let scale = (1u64 << 36) as f64 / solution.thresholds.iter().fold(0.0, |a: f64, &b| a.max(b));
        let prices: Vec<u64> = solution.prices.iter().map(|price| (price * scale) as u64).collect();
        // With one kind the bound is rounded up to whole bins, so any slack that keeps the same count is free.
        let bins = solution.value / best;
        let free = if self.kinds.len() == 1 && bins > 1.5 { bins / ((bins - 1e-4).floor() + 1e-4) - 1.0 } else { 0.0 };
        let least = free.max(tolerance / 2.0).max(MARGIN);
        for slack in [least, 0.002, 0.01, 0.03, 0.1].into_iter().filter(|&slack| slack >= least) {
            let claim =
                |&worth: &f64| if worth > NEGLIGIBLE { (worth * best * (1.0 + slack) * scale) as u64 } else { 0 };
            let ceilings: Vec<u64> = solution.thresholds.iter().map(claim).collect();
            let outcome = match &mut prover {
                Some(prover) => prover.prove(prices.clone(), ceilings, &clock.share(0.5)),
                None => {
                    let claims = self.kinds.iter().map(|kind| &kind.capacity[..]).zip(ceilings.iter().copied());
                    match verify::ceiling(self.items, &prices, claims, &clock.share(0.02)) {
                        Ceiling::Beaten(kind, slots) => Err(Rejection::Beaten(kind, slots)),
                        _ => Ok(()),
                    }
                }
            };
            match outcome {
                Err(Rejection::Beaten(kind, slots)) => {
                    return vec![(worth(&slots, &solution.prices) / solution.thresholds[kind], kind, slots)];
                }
                Err(Rejection::Undecided) => {}
                _ => break,
            }
        }
        Found::new()
    }

    /// The solution rounded down, within the bins that are available.
    pub fn floor(&self) -> Vec<Bin> {
        let mut spare: Vec<u64> = self.kinds.iter().map(|kind| kind.available).collect();
        let within_supply = |(bin, _): &(Bin, f64)| {
            let repeat = bin.repeat.min(spare[bin.kind]);
            spare[bin.kind] -= repeat;
            (repeat > 0).then(|| Bin { repeat, ..bin.clone() })
        };
        self.used.iter().filter_map(within_supply).collect()
    }

    /// Rounds by diving: fix the most used patterns, solve what is left, and repeat while the clock runs.
    pub fn dive(&self, clock: &Clock, rng: &mut SmallRng) -> Vec<Bin> {
        let (mut items, mut kinds) = (self.items.clone(), self.kinds.to_vec());
        let (mut used, mut seeds, mut fixed) = (self.used.clone(), self.seeds(), Vec::new());
        loop {
            let before = fixed.len();
            let quota = (used.iter().map(|used| used.1).sum::<f64>() / 8.0).max(1.0) as u64;
            let mut taken = 0;
            for (mut bin, amount) in used {
                let most = bin
                    .slots
                    .iter()
                    .map(|&(item, copies)| items.counts[item] / copies)
                    .fold(kinds[bin.kind].available, u64::min);
                let round_up = taken == 0 || (taken < quota && amount > 0.6);
                bin.repeat = bin.repeat.max(round_up.into()).min(most);
                bin.slots.iter().for_each(|&(item, copies)| items.counts[item] -= copies * bin.repeat);
                kinds[bin.kind].available -= bin.repeat;
                taken += bin.repeat;
                fixed.extend((bin.repeat > 0).then_some(bin));
            }
            if fixed.len() == before || clock.expired() || items.counts.iter().all(|&count| count == 0) {
                return fixed;
            }
            for (_, slots) in &mut seeds {
                slots.iter_mut().for_each(|(item, copies)| *copies = items.counts[*item].min(*copies));
            }
            let mut rest = Columns::new(&items, &kinds, seeds, clock, rng);
            rest.run(0.0, 1e-4, None, &clock.share(0.25), rng);
            (seeds, used) = (rest.seeds(), rest.used);
        }
    }
}
