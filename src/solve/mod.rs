//! The solver: a summary's bracket goes in, and a verified interval with its plan comes out.
//!
//! `scenario` validates the query, and `rounding` turns the bracket into a `task` in integer ticks. `search` runs the
//! heuristics on it (`greedy`, `columns`, `repair`), and takes every bound from `verify`. `packing`, `scheduling`,
//! `catalogue` and `fit` each put one question to the search.

mod catalogue;
mod clock;
mod columns;
mod exact;
mod fit;
mod greedy;
mod knapsack;
mod machines;
mod master;
mod matching;
mod packing;
mod pricing;
mod prover;
mod regroup;
mod repair;
mod rounding;
mod scatter;
mod scenario;
mod scheduling;
mod search;
mod shelf;
mod task;
#[cfg(test)]
mod tests;
mod verify;

use self::clock::Clock;
use self::scenario::Scenario;
use crate::answer::{Estimate, Fit, Recommendation};
use crate::error::{Error, ErrorKind, Result};
use crate::query::{BinType, Query};
use crate::summary::Summary;

impl Summary {
    /// Bounds the fewest bins or the least makespan. The interval is proved for the real stream, with certainty for every
    /// sketch but KLL. The call blocks for up to the query's time limit.
    pub fn estimate(&self, query: &Query) -> Result<Estimate> {
        let (clock, scenario) = (Clock::start(query), Scenario::new(self, query)?);
        if self.spec.packs() {
            packing::estimate(self, &scenario, &clock)
        } else {
            scheduling::estimate(self, &scenario, &clock)
        }
    }

    /// Bounds the cost of each of 1 to 10,000 bin types alone, and of their cheapest mix.
    pub fn recommend(&self, catalogue: &[BinType], query: &Query) -> Result<Recommendation> {
        catalogue::recommend(self, &Scenario::new(self, query)?, catalogue, &Clock::start(query))
    }

    /// Decides whether the items fit in these bins, each type of which must say how many are available.
    pub fn fit(&self, bins: &[BinType], query: &Query) -> Result<Fit> {
        fit::fit(self, &Scenario::new(self, query)?, bins, &Clock::start(query))
    }
}

fn internal() -> Error {
    Error::new(
        ErrorKind::Internal,
        "the solver has no verified answer for this summary; please report this, with its export",
    )
}

/// Each dimension's share of its capacity, and the dimension with the highest.
fn utilisation(volumes: &[f64], capacities: impl Iterator<Item = f64>) -> (Vec<f64>, Option<usize>) {
    let share = |(volume, capacity): (&f64, f64)| if capacity > 0.0 { (volume / capacity).min(1.0) } else { 0.0 };
    let shares: Vec<f64> = volumes.iter().zip(capacities).map(share).collect();
    let highest = (0..shares.len()).rev().filter(|&k| shares[k] > 0.0).max_by(|&a, &b| shares[a].total_cmp(&shares[b]));
    (shares, highest)
}
