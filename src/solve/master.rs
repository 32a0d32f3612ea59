//! The Gilmore-Gomory LP over the patterns found so far, on HiGHS. Nothing that it returns is trusted.

use std::time::{Duration, Instant};

use highs::{ColProblem, HighsModelStatus, Model, Row, Sense};

use super::clock::Clock;
use super::task::{Bin, Items, Kind, Slots, UNLIMITED, tidy, widest};

/// What it costs to leave an item out, in dearest bins. It keeps the LP feasible when bins are limited.
const PENALTY: f64 = 1000.0;

/// Counts are scaled down to about this, where the LP's tolerances are safe.
const LARGEST_DEMAND: f64 = 1e6;

/// A price or a cost below this is nothing. It must be: one free kind with a ceiling above 0 would void the whole bound.
pub(super) const NEGLIGIBLE: f64 = 1e-9;

pub(super) struct Master {
    /// `None` once HiGHS has failed.
    model: Option<Model>,
    demands: Vec<Row>,
    supplies: Vec<Option<Row>>,
    /// The LP's columns before this one are not patterns.
    first_pattern: usize,
    /// Each kind's cost in the LP, at most 1.
    costs: Vec<f64>,
    scale: f64,
    columns: Vec<(usize, Slots)>,
    known: foldhash::HashSet<(usize, Slots)>,
    /// HiGHS counts its time limit over all solves.
    spent: Duration,
}

pub(super) struct Solution {
    /// The objective, in the dearest kind's cost.
    pub value: f64,
    /// For each column, how many bins.
    pub amounts: Vec<f64>,
    /// For each item.
    pub prices: Vec<f64>,
    /// For each kind, what a pattern must be worth to lower the objective.
    pub thresholds: Vec<f64>,
}

/// The kinds' costs, with the dearest at 1. Where all are free they go by size, so that the LP leaves room to round.
pub(super) fn relative_costs(kinds: &[Kind], dimensions: usize) -> Vec<f64> {
    let (unit, free) = (widest(kinds, dimensions), kinds.iter().all(|kind| kind.cost == 0));
    let size = |kind: &Kind| kind.capacity.iter().zip(&unit).map(|(&capacity, unit)| capacity as f64 / unit).sum();
    let costs: Vec<f64> = kinds.iter().map(|kind| if free { size(kind) } else { kind.cost as f64 }).collect();
    let dearest = costs.iter().fold(f64::MIN_POSITIVE, |a, &b| a.max(b));
    costs.iter().map(|cost| (cost / dearest).max(NEGLIGIBLE / 2.0)).collect()
}

impl Master {
    pub fn new(items: &Items, kinds: &[Kind]) -> Self {
        let scale = (items.counts.iter().max().map_or(0.0, |&most| most as f64) / LARGEST_DEMAND).max(1.0);
        let mut problem = ColProblem::new();
        let demands: Vec<Row> = items.counts.iter().map(|&count| problem.add_row(count as f64 / scale..)).collect();
        // With one kind, the objective itself tells whether there are enough.
        let limited = |kind: &Kind| kinds.len() > 1 && kind.available < UNLIMITED / 2;
        let supplies =
            kinds.iter().map(|kind| limited(kind).then(|| problem.add_row(..=kind.available as f64 / scale))).collect();
        demands.iter().for_each(|&row| problem.add_column(PENALTY, 0.0.., [(row, 1.0)]));
        // In one dimension a slot may take the next smaller item instead. That keeps prices in order, which saves many
        // rounds, but it blurs the patterns, so it is only for plentiful items.
        if items.dimensions == 1 && items.are_plentiful() {
            let ordered = (1..items.len()).filter(|&item| items.size(item - 1) >= items.size(item));
            ordered.for_each(|item| problem.add_column(0.0, 0.0.., [(demands[item - 1], -1.0), (demands[item], 1.0)]));
        }
        let first_pattern = problem.num_cols();
        let model = problem.try_optimise(Sense::Minimise).ok().and_then(|mut model| {
            model.try_set_option("threads", 1).ok()?;
            model.try_set_option("presolve", "off").ok()?;
            // Primal simplex: the basis stays feasible when columns are added.
            model.try_set_option("simplex_strategy", 4).ok()?;
            Some(model)
        });
        let (columns, known, spent) = Default::default();
        Self {
            model,
            demands,
            supplies,
            first_pattern,
            costs: relative_costs(kinds, items.dimensions),
            scale,
            columns,
            known,
            spent,
        }
    }

    /// Adds a pattern, and says whether it was new.
    pub fn add(&mut self, kind: usize, mut slots: Slots) -> bool {
        tidy(&mut slots);
        let Some(model) = self.model.as_mut().filter(|_| !slots.is_empty()) else { return false };
        if !self.known.insert((kind, slots.clone())) {
            return false;
        }
        let entries = slots.iter().map(|&(item, copies)| (self.demands[item], copies as f64));
        if model
            .try_add_column(self.costs[kind], 0.0.., entries.chain(self.supplies[kind].map(|row| (row, 1.0))))
            .is_err()
        {
            self.model = None;
        }
        self.columns.push((kind, slots));
        true
    }

    pub fn len(&self) -> usize {
        self.columns.len()
    }

    /// Solves the LP, unless time runs out or HiGHS fails.
    pub fn solve(&mut self, clock: &Clock) -> Option<Solution> {
        let solved = loop {
            let (mut model, started) = (self.model.take().filter(|_| !clock.expired())?, Instant::now());
            // Short runs, so that a cancelled query is noticed.
            let limit = self.spent + clock.remaining().min(Duration::from_millis(250));
            model.try_set_option("time_limit", limit.as_secs_f64()).ok()?;
            let solved = model.try_solve().ok()?;
            self.spent += started.elapsed();
            match solved.status() {
                HighsModelStatus::Optimal => break solved,
                HighsModelStatus::ReachedTimeLimit => self.model = Some(solved.into()),
                _ => return None,
            }
        };
        let solution = solved.get_solution();
        let (prices, scarcities) = solution.dual_rows().split_at_checked(self.demands.len())?;
        let mut scarcities = scarcities.iter();
        let scarcity = |row: &Option<Row>| row.and_then(|_| scarcities.next()).map_or(0.0, |dual| (-dual).max(0.0));
        let solution = Solution {
            value: solved.objective_value() * self.scale,
            amounts: solution.columns().iter().skip(self.first_pattern).map(|amount| amount * self.scale).collect(),
            prices: prices.iter().map(|&price| if price > NEGLIGIBLE { price } else { 0.0 }).collect(),
            thresholds: self
                .supplies
                .iter()
                .map(scarcity)
                .zip(&self.costs)
                .map(|(scarcity, cost)| cost + scarcity)
                .collect(),
        };
        self.model = Some(solved.into());
        Some(solution)
    }

    /// The patterns that a solution uses, each with its amount, the most used first.
    pub fn used(&self, solution: &Solution) -> Vec<(Bin, f64)> {
        let used = self.columns.iter().zip(&solution.amounts).filter(|&(_, &amount)| amount > 1e-6);
        let whole = |((kind, slots), &amount): (&(usize, Slots), &f64)| {
            (Bin::new(*kind, slots.clone(), (amount + 1e-6) as u64), amount)
        };
        let mut used: Vec<_> = used.map(whole).collect();
        used.sort_by(|a, b| b.1.total_cmp(&a.1));
        used
    }

    /// The `most` patterns that are nearest to paying their way under a solution's prices.
    pub fn best(&self, solution: &Solution, most: usize) -> Vec<(usize, Slots)> {
        let surplus = |(kind, slots): &(usize, Slots)| worth(slots, &solution.prices) / solution.thresholds[*kind];
        let mut columns: Vec<_> = self.columns.iter().map(|column| (surplus(column), column)).collect();
        columns.sort_by(|a, b| b.0.total_cmp(&a.0));
        columns.into_iter().take(most).map(|(_, column)| column.clone()).collect()
    }
}

pub(super) fn worth(slots: &[(usize, u64)], prices: &[f64]) -> f64 {
    slots.iter().map(|&(item, copies)| prices[item] * copies as f64).sum()
}
