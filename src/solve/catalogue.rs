//! Which bins to buy: each type's cost alone, and the cheapest mix.

use num_integer::Integer;

use super::clock::Clock;
use super::exact::{Ratio, Scale, nearest, printed_down, printed_up, ratio, whole};
use super::rounding::{Rounded, Rounding, Stream};
use super::scenario::{Scenario, Shell};
use super::search::{Search, within_gap};
use super::task::{Bin, IMPOSSIBLE, Instance, Kind, UNLIMITED, copies_within};
use super::{greedy, internal, verify};
use crate::answer::{Interval, Mix, Pattern, Recommendation, TypeCost};
use crate::bracket::within;
use crate::error::Result;
use crate::query::BinType;
use crate::summary::Summary;

/// The types that can be had and can take anything, as positions in the catalogue and as shells.
pub(super) fn usable(shells: &[Option<Shell>]) -> (Vec<usize>, Vec<&Shell>) {
    let usable = |(at, shell)| Some((at, Option::as_ref(shell).filter(|shell: &&Shell| shell.available > 0)?));
    shells.iter().enumerate().filter_map(usable).unzip()
}

/// A plan that gives each group bins of its own, for when time is too short for greedy.
fn segregated(instance: &Instance, kinds: &[Kind]) -> Option<(Vec<Bin>, u128)> {
    let mut bins = Vec::new();
    for (group, (count, size)) in instance.up.groups().enumerate() {
        let copies = copies_within(size, &kinds[0].capacity, count).max(1);
        bins.push(Bin::new(0, vec![(group, copies)], count / copies));
        bins.extend((count % copies > 0).then(|| Bin::new(0, vec![(group, count % copies)], 1)));
    }
    instance.pool.is_none_or(|pool| greedy::pour(pool, &instance.up, kinds, &mut bins)).then_some(())?;
    verify::plan(instance, kinds, &bins).ok().map(|cost| (bins, cost))
}

/// Whether buying `a` is always at least as good as buying `b`.
fn dominates(a: &Kind, b: &Kind) -> bool {
    a.available == UNLIMITED && a.cost <= b.cost && within(&b.capacity, &a.capacity)
}

/// A verified way to place the items, of one type or of several.
struct Purchase {
    cost: Ratio,
    bins: Vec<(usize, u64)>,
    plan: Vec<Pattern>,
}

struct Buyer<'a> {
    stream: &'a Stream,
    scenario: &'a Scenario<'a>,
    catalogue: &'a [BinType],
    /// The items that are not sure to fit any type.
    left_out: u64,
    cheapest: Option<Purchase>,
}

impl Buyer<'_> {
    /// Keeps verified bins if they are the cheapest so far. `types` gives each kind's position in the catalogue.
    fn consider(&mut self, rounded: &Rounded, bins: &[Bin], types: &[usize]) {
        let mut bought: Vec<(usize, u64)> = types.iter().map(|&at| (at, 0)).collect();
        bins.iter().for_each(|bin| bought[bin.kind].1 += bin.repeat);
        bought.retain(|each| each.1 > 0);
        bought.sort_by_key(|&(at, count)| (std::cmp::Reverse(count), at));
        let cost = bought.iter().map(|&(at, count)| whole(count) * ratio(self.catalogue[at].price)).sum();
        if self.cheapest.as_ref().is_none_or(|cheapest| cost < cheapest.cost) {
            let with_type = |pattern: &mut Pattern, kind: usize| pattern.bin_type = Some(types[kind]);
            let plan = if self.scenario.query.include_plan { rounded.patterns(bins, with_type) } else { Vec::new() };
            self.cheapest = Some(Purchase { cost, bins: bought, plan });
        }
    }

    /// One type alone. With bounds that are already `known`, it searches for better ones.
    fn alone(
        &mut self,
        bin_type: usize,
        shell: Option<&Shell>,
        known: Option<Interval<u64>>,
        clock: &Clock,
    ) -> Result<TypeCost> {
        let Scenario { spec, growth, target, items, .. } = *self.scenario;
        let Some(shell) = shell else {
            let (bins, cost) = (Interval { lower: 0, upper: 0 }, Interval { lower: 0.0, upper: 0.0 });
            return Ok(TypeCost { bin_type, bins, cost, unplaceable: items, maybe_unplaceable: 0, suffices: false });
        };
        let shells = [shell];
        let rounding = Rounding::for_bins(&shells, spec.dimensions.len(), spec.epsilon(), growth);
        let rounded = Rounding { plan_for_maybes: true, ..rounding }.round(self.stream);
        let (instance, kinds) = (&rounded.instance, [Kind { available: UNLIMITED, ..rounded.kind(shell, 1) }]);
        let bounds = verify::Bounds::new(instance);
        let (lower, best) = if clock.expired() && instance.up.len() > 256 {
            (bounds.least_cost(&kinds), segregated(instance, &kinds))
        } else {
            let mut search = Search::new(instance, &bounds, &kinds, target, clock);
            search.improve_for(known.map_or(0, |_| 1), clock);
            (search.lower, search.best)
        };
        let (plan, upper) = best.filter(|best| lower <= best.1).ok_or_else(internal)?;

        let Rounded { unplaceable, maybe_unplaceable, .. } = rounded;
        let takes_all = unplaceable + maybe_unplaceable <= self.left_out && (upper > 0 || items == 0);
        if takes_all && upper <= shell.available.into() {
            self.consider(&rounded, &plan, &[bin_type]);
        }
        let known = known.unwrap_or(Interval { lower: 0, upper: u64::MAX });
        let bins = Interval { lower: known.lower.max(lower as u64), upper: known.upper.min(upper as u64) };
        let price = |bins: u64| whole(bins) * ratio(self.catalogue[bin_type].price);
        let cost = Interval { lower: printed_down(&price(bins.lower)), upper: printed_up(&price(bins.upper)) };
        Ok(TypeCost {
            bin_type,
            bins,
            cost,
            unplaceable,
            maybe_unplaceable,
            suffices: takes_all && bins.upper <= shell.available,
        })
    }

    /// Searches for the cheapest mix. Returns a lower bound on its cost, and whether nothing is left to try.
    fn mix(&mut self, rounded: &Rounded, positions: &[usize], shells: &[&Shell], clock: &Clock) -> (Ratio, bool) {
        // The search pays prices rounded down, which keeps its lower bound true; its plan is then priced exactly.
        let prices = || positions.iter().map(|&at| self.catalogue[at].price);
        let mut scale = Scale::around(prices().fold(0.0, f64::max));
        scale.divisor = prices().fold(0, |gcd: u64, price| gcd.gcd(&scale.ticks(price).0)).max(1);
        let kind = |(shell, price)| rounded.kind(shell, scale.ticks(price).0 / scale.divisor);
        let mut offered: Vec<(Kind, &usize)> = shells.iter().copied().zip(prices()).map(kind).zip(positions).collect();
        offered.sort_by(|a, b| a.0.cost.cmp(&b.0.cost).then_with(|| b.0.capacity.cmp(&a.0.capacity)));
        let (mut kinds, mut types) = (Vec::new(), Vec::new());
        for (kind, &at) in offered {
            if !kinds.iter().any(|kept| dominates(kept, &kind)) {
                kinds.push(kind);
                types.push(at);
            }
        }

        let bounds = verify::Bounds::new(&rounded.instance);
        let mut search = Search::new(&rounded.instance, &bounds, &kinds, self.scenario.target, clock);
        search.improve(clock);
        search.best.iter().for_each(|(bins, _)| self.consider(rounded, bins, &types));
        let lower = if search.lower == IMPOSSIBLE { 0 } else { search.lower };
        (whole(lower) / scale.per_unit(), search.is_exhausted() || search.is_done())
    }
}

pub(super) fn recommend(
    summary: &Summary,
    scenario: &Scenario,
    catalogue: &[BinType],
    clock: &Clock,
) -> Result<Recommendation> {
    let (spec, shells) = (scenario.spec, scenario.shells(catalogue)?);
    let stream = Stream::new(scenario.bracket(summary), &spec.capacities(), true);
    let (positions, usable) = usable(&shells);
    let together = Rounding::for_bins(&usable, spec.dimensions.len(), spec.epsilon(), scenario.growth);
    let rounded = (!usable.is_empty()).then(|| together.round(&stream));
    let (unplaceable, maybe_unplaceable) =
        rounded.as_ref().map_or((scenario.items, 0), |all| (all.unplaceable, all.maybe_unplaceable));
    let mut buyer =
        Buyer { stream: &stream, scenario, catalogue, left_out: unplaceable + maybe_unplaceable, cheapest: None };

    let first_pass = clock.share(0.4);
    let alone = |(at, shell): (usize, &Option<Shell>)| buyer.alone(at, shell.as_ref(), None, &first_pass);
    let mut types = shells.iter().enumerate().map(alone).collect::<Result<Vec<_>>>()?;
    let (lower, exhausted) =
        rounded.map_or((whole(0), true), |all| buyer.mix(&all, &positions, &usable, &clock.share(0.6)));

    // The time that is left narrows the types' intervals, the most promising first.
    let left_out = |cost: &TypeCost| cost.unplaceable + cost.maybe_unplaceable;
    types.sort_by(|a, b| left_out(a).cmp(&left_out(b)).then(a.cost.lower.total_cmp(&b.cost.lower)));
    let is_wide = |each: &&mut TypeCost| !within_gap(each.bins.lower.into(), each.bins.upper.into(), scenario.target);
    for each in types.iter_mut().filter(is_wide).take_while(|_| !clock.expired()) {
        let slice = clock.at_most(scenario.query.time_limit / 10);
        *each = buyer.alone(each.bin_type, shells[each.bin_type].as_ref(), Some(each.bins), &slice)?;
    }
    types.sort_by(|a, b| {
        let fewer_left_out = b.suffices.cmp(&a.suffices).then(left_out(a).cmp(&left_out(b)));
        fewer_left_out.then(a.cost.upper.total_cmp(&b.cost.upper)).then(a.bin_type.cmp(&b.bin_type))
    });

    let mix = buyer.cheapest.filter(|cheapest| lower <= cheapest.cost).map(|Purchase { cost, bins, plan }| {
        let gap = if lower == whole(0) { f64::from(cost > lower) } else { nearest(&(&cost / &lower - whole(1))) };
        Mix { cost: Interval { lower: printed_down(&lower), upper: printed_up(&cost) }, gap, bins, plan }
    });
    let gap = mix.as_ref().map_or(f64::INFINITY, |mix| mix.gap);
    let stop = clock.stop(gap == 0.0, gap <= scenario.target, exhausted);
    Ok(Recommendation {
        types,
        mix,
        items: scenario.items,
        unplaceable,
        maybe_unplaceable,
        confidence: spec.confidence(),
        stop,
    })
}
