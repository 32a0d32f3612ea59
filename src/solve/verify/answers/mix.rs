//! Which bins to buy: each type's cost alone, and the cheapest mix.
//!
//! The mix must take every item that fits some usable type. Its lower bound comes from all those types together. Its plan
//! comes from them too, or from one type that takes the same items.

use std::cmp::Reverse;
use std::sync::Arc;

use num_traits::Zero;

use super::packing::Packing;
use super::{Solved, patterns, stop, unproved};
use crate::answer::{Interval, Mix, Recommendation, Stop, TypeCost};
use crate::bracket::within;
use crate::error::{Result, ensure};
use crate::quantity::quoted;
use crate::query::Survive;
use crate::solve::model::exact::{Ratio, gap, printed_outwards, printed_up};
use crate::solve::model::{
    Bin, Bought, Catalogue, Cost, Instance, Kind, Model, Offers, Plan, Scenario, Stream, Unsure, outline, spares_for,
};
use crate::solve::verify::Incumbent;
use crate::solve::verify::cheap::CheapBounds;

/// So many of the largest groups are looked at for a bin that every mix must have.
const LARGEST_GROUPS: usize = 256;

pub struct MixProof<'a> {
    scenario: &'a Scenario<'a>,
    catalogue: &'a Catalogue<'a>,
    stream: Arc<Stream>,
    /// A coarse view of the same items, if one was asked for.
    outline: Option<Arc<Stream>>,
    /// The items, rounded for all usable types together.
    model: Arc<Model>,
    /// The usable types as kinds of that model.
    offers: Offers,
    /// What is known of each type alone, without spares, once it has been tried.
    alone: Vec<Option<TypeCost>>,
    /// No mix costs less, even without spares.
    lower: Ratio,
    /// Whether it is proved that the bins available are too few.
    is_impossible: bool,
    cheapest: Option<Purchase>,
}

/// A checked way to place the items, of one type or of several.
struct Purchase {
    cost: Ratio,
    /// Positions in the catalogue with their counts, the most bought first.
    bins: Bought,
    spares: u64,
    plan: Plan,
}

impl<'a> MixProof<'a> {
    pub fn new(scenario: &'a Scenario<'a>, catalogue: &'a Catalogue<'a>) -> Result<Self> {
        if let Some(Survive::Label(label)) = &scenario.query.survive {
            ensure!(catalogue.sites.known.0.contains(label), InvalidQuery, "no bin has the label {}", quoted(label));
        }
        let stream = Arc::new(Stream::items(scenario));
        let (shells, epsilon) = (catalogue.usable_shells(), scenario.spec.epsilon());
        let model = Arc::new(Model::for_bins(&stream, &shells, Unsure::MayStayOut, scenario.growth, epsilon));
        let alone = vec![None; catalogue.len()];
        Ok(Self {
            scenario,
            catalogue,
            stream,
            outline: None,
            offers: catalogue.offers(&model),
            model,
            alone,
            lower: Ratio::zero(),
            is_impossible: false,
            cheapest: None,
        })
    }

    /// From now on, types are tried alone on about this many groups, or with `None` on all. Fewer give wider intervals.
    pub fn set_detail(&mut self, groups: Option<usize>) {
        let fewer = groups.filter(|&groups| groups < self.stream.bracket.len());
        self.outline = fewer.map(|groups| Arc::new(outline(self.scenario, &self.stream, groups)));
    }

    /// The cost of the cheapest mix so far.
    pub fn upper(&self) -> Option<f64> {
        self.cheapest.as_ref().map(|purchase| printed_up(&purchase.cost))
    }

    /// What is known of the types that have been tried alone.
    pub fn types(&self) -> impl Iterator<Item = &TypeCost> {
        self.alone.iter().flatten()
    }

    /// Lends `search` the question how many bins of this type alone it takes. It must find a plan.
    pub fn try_alone(&mut self, bin_type: usize, search: impl FnOnce(&Incumbent)) -> Result<()> {
        let Some(shell) = self.catalogue.shell(bin_type) else {
            self.alone[bin_type] = Some(takes_nothing(bin_type, self.scenario.items()));
            return Ok(());
        };
        let packing = Packing::new(self.scenario, self.outline.as_ref().unwrap_or(&self.stream), shell);
        search(&packing.incumbent);
        let found = packing.bins()?;
        let known = self.alone[bin_type].as_ref().map_or(found, |known| known.bins);
        let bins = Interval { lower: found.lower.max(known.lower), upper: found.upper.min(known.upper) };

        let takes_all = self.model.is_served_by(shell) && (bins.upper > 0 || self.scenario.items() == 0);
        let price = |bins: u64| self.catalogue.price(bin_type, bins);
        self.alone[bin_type] = Some(TypeCost {
            bin_type,
            bins,
            cost: printed_outwards(&price(bins.lower), &price(bins.upper)),
            unplaceable: packing.model.unplaceable(),
            maybe_unplaceable: packing.model.maybe_unplaceable(),
            suffices: takes_all && bins.upper <= shell.available,
        });
        // Items cannot be dealt into a plan for the outline.
        if takes_all
            && self.outline.is_none()
            && found.upper <= shell.available
            && let Some(bins) = packing.incumbent.plan()
        {
            self.consider(&packing.model, &bins, &[bin_type]);
        }
        Ok(())
    }

    /// Lends `search` the question what the usable types cost together, if there are any, and takes what it has proved.
    pub fn try_together<T>(&mut self, search: impl FnOnce(&Incumbent) -> T) -> Option<T> {
        let kinds = &self.offers.kinds;
        if kinds.is_empty() {
            return None;
        }
        let incumbent = Incumbent::new(&CheapBounds::new(&self.model.instance), kinds.clone());
        let outcome = search(&incumbent);
        if incumbent.is_impossible() {
            self.is_impossible = true;
        } else {
            self.lower = self.offers.price(incumbent.lower()).max(self.lower.clone());
        }
        if let Some(bins) = incumbent.plan() {
            self.consider(&self.model.clone(), &bins, &self.offers.bin_types.clone());
        }
        Some(outcome)
    }

    /// The instance and the kinds of [`MixProof::try_together`].
    pub fn offers(&self) -> (&Arc<Instance>, &[Kind]) {
        (&self.model.instance, &self.offers.kinds)
    }

    /// Lends `search` the question what only these kinds cost together. Returns the cost of its plan.
    pub fn try_some(&mut self, kinds: &[usize], search: impl FnOnce(&Incumbent)) -> Cost {
        let chosen = kinds.iter().map(|&kind| self.offers.kinds[kind].clone()).collect();
        let incumbent = Incumbent::new(&CheapBounds::new(&self.model.instance), chosen);
        search(&incumbent);
        if let Some(bins) = incumbent.plan() {
            let bin_types: Vec<usize> = kinds.iter().map(|&kind| self.offers.bin_types[kind]).collect();
            self.consider(&self.model.clone(), &bins, &bin_types);
        }
        incumbent.upper()
    }

    pub fn has_joined_gates(&self) -> bool {
        self.model.has_joined_gates()
    }

    /// Adds any spares to a checked plan whose kinds are these types, prices it exactly, and keeps it if it is the
    /// cheapest so far.
    fn consider(&mut self, model: &Arc<Model>, bins: &[Bin], bin_types: &[usize]) {
        let (query, mut counts) = (self.scenario.query, vec![0; bin_types.len()]);
        for bin in bins {
            counts[bin.kind] += bin.repeat;
        }
        let used: Vec<usize> = (0..counts.len()).filter(|&kind| counts[kind] > 0).collect();
        let planned: Bought = used.iter().map(|&kind| (bin_types[kind], counts[kind])).collect();
        let survive = query.survive.as_ref().filter(|_| !planned.is_empty());
        let Some(mut protected) = self.catalogue.protect(&planned, survive, query.max_types.unwrap_or(u64::MAX)) else {
            return;
        };
        let cost = self.catalogue.price_of(&protected.bought);
        if self.cheapest.as_ref().is_some_and(|cheapest| cost >= cheapest.cost) {
            return;
        }
        let mut stand_ins = vec![Vec::new(); counts.len()];
        for (kind, own) in used.into_iter().zip(protected.stand_ins) {
            stand_ins[kind] = own;
        }
        let total = |bought: &Bought| bought.iter().map(|&(_, bins)| u128::from(bins)).sum::<u128>();
        let spares = u64::try_from(total(&protected.bought) - total(&planned)).unwrap_or(u64::MAX);
        protected.bought.sort_by_key(|&(bin_type, count)| (Reverse(count), bin_type));
        self.cheapest =
            Some(Purchase { cost, bins: protected.bought, spares, plan: self.catalogue.moved(model, bins, stand_ins) });
    }

    /// No mix costs less that survives the loss, within the most types.
    fn least_cost(&self, alone: &[TypeCost]) -> Ratio {
        let (Offers { kinds, .. }, query) = (&self.offers, self.scenario.query);
        let cheapest_bin =
            |size: &[u64]| kinds.iter().find(|kind| within(size, &kind.capacity)).map_or(0, |kind| kind.cost);
        let largest = self.model.instance.down.items.groups().take(LARGEST_GROUPS);
        let dearest = self.offers.price(largest.map(|(_, size)| cheapest_bin(size)).max().unwrap_or(0).into());
        let lower = self.catalogue.lower_with_spares(self.lower.clone(), dearest, query.survive.as_ref());

        // A mix of one type is one of those that may take all that any does.
        let left_out = self.model.unplaceable().saturating_add(self.model.maybe_unplaceable());
        let able = alone.iter().filter(|alone| query.max_types == Some(1) && alone.unplaceable <= left_out);
        able.map(|alone| self.catalogue.price(alone.bin_type, alone.bins.lower))
            .min()
            .map_or(lower.clone(), |one| one.max(lower))
    }

    /// A type alone, with the spares that it needs.
    fn with_spares(&self, alone: &TypeCost) -> TypeCost {
        let (bin_type, survive) = (alone.bin_type, self.scenario.query.survive.as_ref());
        if survive.is_none() {
            return alone.clone();
        }
        let [lower, upper] =
            [alone.bins.lower, alone.bins.upper].map(|bins| bins.saturating_add(spares_for(bins, survive)));
        let is_lost = matches!(survive, Some(Survive::Label(label)) if upper > 0 && self.catalogue.label(bin_type, label).is_some());
        let is_available = self.catalogue.shell(bin_type).is_some_and(|shell| upper <= shell.available);
        let price = |bins: u64| self.catalogue.price(bin_type, bins);
        TypeCost {
            bins: Interval { lower, upper },
            cost: printed_outwards(&price(lower), &price(upper)),
            suffices: alone.suffices && is_available && !is_lost,
            ..alone.clone()
        }
    }

    pub fn answer(self, why_stopped: Stop) -> Result<Solved<Recommendation>> {
        let mut types: Vec<TypeCost> = self.types().map(|alone| self.with_spares(alone)).collect();
        let lower = self.least_cost(&types);
        let is_contradicted = |purchase: &Purchase| self.is_impossible || purchase.cost < lower;
        if types.len() < self.catalogue.len() || self.cheapest.as_ref().is_some_and(is_contradicted) {
            return Err(unproved("a catalogue"));
        }
        types.sort_by(TypeCost::rank);
        let mix = self.cheapest.as_ref().map(|purchase| Mix {
            cost: printed_outwards(&lower, &purchase.cost),
            gap: gap(&lower, &purchase.cost),
            spares: purchase.spares,
            bins: purchase.bins.clone(),
            plan: patterns(self.scenario, Some(&purchase.plan)),
        });
        let gap = mix.as_ref().map_or(f64::INFINITY, |mix| mix.gap);
        let answer = Recommendation {
            types,
            mix,
            items: self.scenario.items(),
            unplaceable: self.model.unplaceable(),
            maybe_unplaceable: self.model.maybe_unplaceable(),
            confidence: self.scenario.spec.confidence(),
            stop: stop(gap == 0.0, gap <= self.scenario.target, why_stopped),
            warnings: Vec::new(),
        };
        Ok(Solved { answer, plan: self.cheapest.map(|purchase| purchase.plan) })
    }
}

/// A type that cannot cover its own reservations.
fn takes_nothing(bin_type: usize, items: u64) -> TypeCost {
    let (bins, cost) = (Interval { lower: 0, upper: 0 }, Interval { lower: 0.0, upper: 0.0 });
    TypeCost { bin_type, bins, cost, unplaceable: items, maybe_unplaceable: 0, suffices: false }
}
