//! Column generation: solve the LP, price new patterns, repeat. It hands prices to the verifier for a lower bound, and
//! rounds its solution, by diving, for an upper one.

use rand::Rng;
use rand::rngs::SmallRng;

use super::clock::Clock;
use super::greedy::{self, Draft};
use super::knapsack::Knapsack;
use super::master::{Master, NEGLIGIBLE, Solution, relative_costs, worth};
use super::pricing::Pricer;
use super::task::{Bin, IMPOSSIBLE, Items, Kind, Slots, copies_within};
use super::verify::{self, Ceiling, Certificate, Rejection};

/// A pattern must beat its threshold by this share to be added.
const MARGIN: f64 = 1e-6;

/// What the verifier needs to turn this LP's prices into a bound, and the bound so far.
pub(super) struct Prover<'a> {
    pub items: &'a Items,
    pub classes: &'a [Vec<usize>],
    pub lower: &'a mut u128,
    /// A bound that would end the search.
    pub sufficient: u128,
}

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
        let mut stalled = (f64::MAX, 0);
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
                    1 => self.price_by_table(&solution, prover.as_mut(), clock),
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
            let proved = prover.as_ref().is_some_and(|prover| *prover.lower >= prover.sufficient);
            if added == 0 || near || proved || stalled.1 > 40 {
                self.settled = !clock.expired();
                return;
            }
        }
        self.settled = !clock.expired();
    }

    fn price_by_table(&self, solution: &Solution, prover: Option<&mut Prover>, clock: &Clock) -> Found {
        let knapsack = Knapsack::new(self.items, self.kinds, &solution.prices);
        if let Some(prover) = prover {
            let ceilings = self.kinds.iter().map(|kind| knapsack.ceiling(kind.capacity[0])).collect();
            _ = self.prove(prover, knapsack.prices.clone(), ceilings, clock);
        }
        let mut found = Found::new();
        for (at, kind) in self.kinds.iter().enumerate() {
            let around =
                (0..self.items.len()).filter(|&item| solution.prices[item] > 0.0).step_by(self.kinds.len().div_ceil(4));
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
                Some(prover) => self.prove(prover, prices.clone(), ceilings, &clock.share(0.5)),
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

    /// Has the verifier check these prices, if they would raise the bound.
    fn prove(&self, prover: &mut Prover, prices: Vec<u64>, ceilings: Vec<u64>, clock: &Clock) -> Result<(), Rejection> {
        let total =
            self.items.counts.iter().zip(&prices).map(|(&count, &price)| u128::from(count) * u128::from(price)).sum();
        if verify::least_cost(total, &ceilings, self.kinds) > *prover.lower && *prover.lower != IMPOSSIBLE {
            let certificate = Certificate { classes: prover.classes, prices, ceilings };
            *prover.lower = verify::prices(prover.items, self.kinds, &certificate, clock)?.max(*prover.lower);
        }
        Ok(())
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
