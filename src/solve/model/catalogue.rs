//! The bin types of a question, as shells, and as the priced kinds among which a mix is sought.

use std::sync::Arc;

use num_integer::Integer;

use super::exact::{Ratio, Scale, ratio, whole};
use super::instance::{Bin, Cost, Kind, UNLIMITED};
use super::plan::{Plan, Vessel};
use super::rounding::Model;
use super::scenario::{Scenario, invalid};
use super::shell::Shell;
use super::sites::Sites;
use super::spares::Bought;
use crate::bracket::within;
use crate::error::{Result, ensure};
use crate::quantity::quoted;
use crate::query::BinType;

const MAX_TYPES: usize = 10_000;

/// A stand-in for a type is sought among so many of the next cheaper kinds. To miss one only slows the search.
const STAND_INS_TRIED: usize = 512;

pub struct Catalogue<'a> {
    pub types: &'a [BinType],
    pub sites: Sites<'a>,
    /// `None` for a type that cannot cover its own reservations.
    shells: Vec<Option<Shell>>,
}

/// The kinds that a cheapest mix may need.
pub struct Offers {
    pub kinds: Vec<Kind>,
    /// Each kind's position in the catalogue.
    pub bin_types: Vec<usize>,
    /// The unit of the kinds' costs.
    scale: Scale,
}

impl Offers {
    /// A cost of the kinds in the catalogue's unit. Prices were rounded down, so a lower bound stays one.
    pub fn price(&self, cost: Cost) -> Ratio {
        self.scale.units(cost).reduced()
    }
}

impl<'a> Catalogue<'a> {
    pub fn new(scenario: &'a Scenario<'a>, types: &'a [BinType]) -> Result<Self> {
        ensure!(scenario.spec.packs(), InvalidQuery, "bin types belong to packing, and this summary schedules");
        ensure!(
            scenario.query.capacity.is_empty(),
            InvalidQuery,
            "each bin type has its own capacity; leave out the what-if capacity"
        );
        let count = types.len();
        ensure!((1..=MAX_TYPES).contains(&count), InvalidQuery, "there are {count} bin types; give 1 to {MAX_TYPES}");
        scenario.by_dimension(&scenario.query.reserved, "reserved")?;
        let sites = Sites::new(scenario, types.iter())?;
        let shell = |bin: &BinType| {
            scenario
                .shell_of(bin, &sites)
                .map_err(|error| invalid(error, format_args!("bin type {}", quoted(&bin.name))))
        };
        Ok(Self { types, shells: types.iter().map(shell).collect::<Result<_>>()?, sites })
    }

    pub fn len(&self) -> usize {
        self.types.len()
    }

    pub fn shell(&self, bin_type: usize) -> Option<&Shell> {
        self.shells[bin_type].as_ref()
    }

    /// The value of a label on a type that can take anything.
    pub fn label(&self, bin_type: usize, label: &str) -> Option<&String> {
        self.shell(bin_type)?.site.labels.get(label)
    }

    /// The types that can be had and can take anything, each with its position.
    pub fn usable(&self) -> impl Iterator<Item = (usize, &Shell)> {
        (0..self.len()).filter_map(|at| Some((at, self.shell(at).filter(|shell| shell.available > 0)?)))
    }

    pub fn usable_shells(&self) -> Vec<&Shell> {
        self.usable().map(|(_, shell)| shell).collect()
    }

    /// What some bins of one type cost.
    pub fn price(&self, bin_type: usize, bins: u64) -> Ratio {
        whole(bins) * ratio(self.types[bin_type].price)
    }

    /// These types as the kinds of a plan.
    pub fn vessels(&self, bin_types: &[usize]) -> Vec<Vessel> {
        bin_types.iter().filter_map(|&at| Some(Vessel::bin(self.shell(at)?, Some(at)))).collect()
    }

    /// A plan's bins, moved to types that cover theirs. `stand_ins` has enough of those for each kind.
    pub fn moved(&self, model: &Arc<Model>, bins: &[Bin], mut stand_ins: Vec<Bought>) -> Plan {
        let mut types: Vec<usize> = stand_ins.iter().flatten().map(|&(bin_type, _)| bin_type).collect();
        types.sort_unstable();
        types.dedup();
        let (mut moved, mut used_up) = (Vec::new(), vec![0; stand_ins.len()]);
        for bin in bins {
            let mut left = bin.repeat;
            while left > 0 {
                let (bin_type, spare) = &mut stand_ins[bin.kind][used_up[bin.kind]];
                let repeat = left.min(*spare);
                if repeat > 0 {
                    moved.push(Bin { kind: types.partition_point(|other| other < bin_type), repeat, ..bin.clone() });
                }
                (left, *spare) = (left - repeat, *spare - repeat);
                used_up[bin.kind] += usize::from(*spare == 0);
            }
        }
        Plan { model: model.clone(), bins: moved.into(), vessels: self.vessels(&types) }
    }

    /// The usable types as kinds of a model that was made for them, cheapest first.
    ///
    /// A type is left out if another is unlimited, no dearer and no smaller, since that one can stand in for it in any plan.
    pub fn offers(&self, model: &Model) -> Offers {
        let prices = || self.usable().map(|(at, _)| self.types[at].price);
        let mut scale = Scale::around(prices().fold(0.0, f64::max));
        scale.divisor = prices().fold(0, |gcd: u64, price| gcd.gcd(&scale.ticks(price).lower)).max(1);
        let cost = |at: usize| scale.ticks(self.types[at].price).lower / scale.divisor;
        let mut all: Vec<(Kind, usize)> = self.usable().map(|(at, shell)| (model.kind(shell, cost(at)), at)).collect();
        all.sort_by(|(a, _), (b, _)| a.cost.cmp(&b.cost).then_with(|| b.capacity.cmp(&a.capacity)));

        let mut offers = Offers { kinds: Vec::new(), bin_types: Vec::new(), scale };
        for (kind, at) in all {
            let stands_in =
                |cheaper: &Kind| cheaper.available == UNLIMITED && within(&kind.capacity, &cheaper.capacity);
            if !offers.kinds.iter().rev().take(STAND_INS_TRIED).any(stands_in) {
                offers.kinds.push(kind);
                offers.bin_types.push(at);
            }
        }
        offers
    }
}
