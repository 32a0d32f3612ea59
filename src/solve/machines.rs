//! Machines as bins: at a makespan `T`, a machine holds `T * speed * rate` in each dimension. All of it is exact.

use num_bigint::BigInt;

use super::exact::{Ratio, floor_of_product, ratio, saturated, whole};
use super::rounding::Rounded;
use super::task::{Bin, Instance, Kind};
use super::verify;

pub(super) struct Machines<'a> {
    instance: &'a Instance,
    counts: Vec<u64>,
    /// For each speed and dimension, the ticks done in a unit of time.
    paces: Vec<Vec<Ratio>>,
    /// For each dimension, a load that no machine can exceed.
    totals: Vec<u64>,
}

impl<'a> Machines<'a> {
    pub fn new(rounded: &'a Rounded, rates: &[Ratio], speeds: &[(Option<f64>, u64)]) -> Self {
        let instance = &rounded.instance;
        let rates: Vec<Ratio> =
            rates.iter().zip(&rounded.scales).map(|(rate, scale)| rate * scale.per_unit()).collect();
        let pace =
            |speed: &Ratio, rate: &Ratio| Ratio::new_raw(speed.numer() * rate.numer(), speed.denom() * rate.denom());
        let paces = speeds.iter().map(|speed| ratio(speed.0.unwrap_or(1.0)));
        let paces = paces.map(|speed| rates.iter().map(|rate| pace(&speed, rate)).collect()).collect();
        let pooled = instance.pool.map_or(0, |pool| pool.volume + u128::from(pool.largest));
        let totals =
            (0..rates.len()).map(|k| u64::try_from(instance.up.volume(k) + pooled).unwrap_or(u64::MAX)).collect();
        Self { instance, counts: speeds.iter().map(|speed| speed.1).collect(), paces, totals }
    }

    /// The machines as free bins. The scale leaves a capacity short of its due only at 18 times a makespan that is sure
    /// to be feasible, where nothing can be proved impossible.
    pub fn kinds(&self, makespan: &Ratio) -> Vec<Kind> {
        let holds = |(pace, &total): (&Ratio, &u64)| saturated(&floor_of_product(makespan, pace)).min(total);
        let kind = |(paces, &available): (&Vec<Ratio>, &u64)| Kind {
            capacity: paces.iter().zip(&self.totals).map(holds).collect(),
            cost: 0,
            available,
        };
        self.paces.iter().zip(&self.counts).map(kind).collect()
    }

    /// The least makespan above this one at which any machine holds another tick. If this one is too short, so is every
    /// makespan below that.
    pub fn next(&self, makespan: &Ratio) -> Ratio {
        let held = self.paces.iter().flat_map(|paces| paces.iter().zip(&self.totals));
        let held = held.map(|(pace, &total)| (floor_of_product(makespan, pace), pace, total));
        // A machine that has room for a dimension's whole load gains nothing from more.
        let times =
            held.filter(|(ticks, _, total)| saturated(ticks) < *total).map(|(ticks, pace, _)| time(ticks + 1, pace));
        times.min().map_or_else(|| makespan.clone(), |least| least.reduced())
    }

    /// No schedule is shorter than the average load, or than the largest job on the fastest machine.
    pub fn lower(&self) -> Ratio {
        let Instance { down, extra, .. } = self.instance;
        let bound = |k: usize| {
            let together: Ratio =
                self.paces.iter().zip(&self.counts).map(|(paces, &count)| &paces[k] * whole(count)).sum();
            let largest = down.groups().map(|(_, size)| size[k]).max().unwrap_or(0);
            let alone = self.paces.iter().map(|paces| time(largest.into(), &paces[k])).min().unwrap_or_default();
            (whole(down.volume(k) + extra[k]) / together).max(alone.reduced())
        };
        (0..down.dimensions).map(bound).max().unwrap_or_default()
    }

    /// The makespan of a schedule, if the verifier accepts it.
    pub fn makespan(&self, bins: &[Bin]) -> Option<Ratio> {
        let mut highest = vec![vec![0; self.totals.len()]; self.paces.len()];
        for bin in bins {
            let load = verify::load(self.instance, bin).ok()?;
            highest.get_mut(bin.kind)?.iter_mut().zip(load).for_each(|(highest, load)| *highest = load.max(*highest));
        }
        let times =
            highest.iter().flatten().zip(self.paces.iter().flatten()).map(|(&load, pace)| time(load.into(), pace));
        let makespan = times.max()?.reduced();
        verify::plan(self.instance, &self.kinds(&makespan), bins).ok().map(|_| makespan)
    }
}

fn time(ticks: BigInt, pace: &Ratio) -> Ratio {
    Ratio::new_raw(ticks * pace.denom(), pace.numer().clone())
}
