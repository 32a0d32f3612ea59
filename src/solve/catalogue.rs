//! Which bins to buy: each type's cost alone, and the cheapest mix.

use num_integer::Integer;

use super::clock::Clock;
use super::exact::{Scale, printed_down, printed_up, ratio, whole};
use super::rounding::{Rounded, Rounding, Stream};
use super::scenario::{Scenario, Shell};
use super::search::{Search, within_gap};
use super::task::{Bin, Instance, Kind, UNLIMITED, copies_within};
use super::{greedy, internal, verify};
use crate::answer::{Interval, Mix, Pattern, Recommendation, Stop, TypeCost};
use crate::error::Result;
use crate::query::BinType;
use crate::summary::Summary;

/// A plan that gives each group bins of its own, for when time is too short for greedy.
fn segregated(instance: &Instance, kinds: &[Kind]) -> Option<u128> {
    let mut bins = Vec::new();
    for (group, (count, size)) in instance.up.groups().enumerate() {
        let copies = copies_within(size, &kinds[0].capacity, count).max(1);
        bins.push(Bin::new(0, vec![(group, copies)], count / copies));
        bins.extend((count % copies > 0).then(|| Bin::new(0, vec![(group, count % copies)], 1)));
    }
    instance.pool.is_none_or(|pool| greedy::pour(pool, &instance.up, kinds, &mut bins)).then_some(())?;
    verify::plan(instance, kinds, &bins).ok()
}

/// The bins of one type for the items that fit it, and how many items do not or may not.
fn alone(
    stream: &Stream,
    scenario: &Scenario,
    shell: &Shell,
    improve: bool,
    clock: &Clock,
) -> Result<(Interval<u64>, u64, u64)> {
    let shells = [shell];
    let rounding = Rounding::for_bins(&shells, shell.gross.len(), scenario.spec.epsilon(), scenario.growth);
    let rounded = Rounding { plan_for_maybes: true, ..rounding }.round(stream);
    let (instance, kinds) = (&rounded.instance, [Kind { available: UNLIMITED, ..rounded.kind(shell, 1) }]);
    let bounds = verify::Bounds::new(instance);
    let (lower, upper) = if clock.expired() && instance.up.len() > 256 {
        (bounds.least_cost(&kinds), segregated(instance, &kinds).ok_or_else(internal)?)
    } else {
        let mut search = Search::new(instance, &bounds, &kinds, scenario.target, clock);
        search.improve_for(usize::from(improve), clock);
        (search.lower, search.upper())
    };
    let bins =
        u64::try_from(upper).ok().filter(|_| lower <= upper).map(|upper| Interval { lower: lower as u64, upper });
    Ok((bins.ok_or_else(internal)?, rounded.unplaceable, rounded.maybe_unplaceable))
}

/// The types that can be had and can take anything, as positions in the catalogue and as shells.
pub(super) fn usable(shells: &[Option<Shell>]) -> (Vec<usize>, Vec<&Shell>) {
    shells
        .iter()
        .enumerate()
        .filter_map(|(at, shell)| Some((at, shell.as_ref().filter(|shell| shell.available > 0)?)))
        .unzip()
}

/// Whether buying `a` is always at least as good as buying `b`.
fn dominates(a: &Kind, b: &Kind) -> bool {
    a.available == UNLIMITED && a.cost <= b.cost && crate::bracket::within(&b.capacity, &a.capacity)
}

fn mix(rounded: &Rounded, scenario: &Scenario, types: &[(usize, &Shell, f64)], clock: &Clock) -> (Option<Mix>, Stop) {
    // The search pays prices rounded down, which keeps its lower bound true; the plan is then priced exactly.
    let mut scale = Scale::around(types.iter().map(|each| each.2).fold(0.0, f64::max));
    scale.divisor = types.iter().fold(0, |gcd: u64, each| gcd.gcd(&scale.ticks(each.2).0)).max(1);
    let mut offered: Vec<(Kind, usize)> = types
        .iter()
        .enumerate()
        .map(|(at, &(_, shell, price))| (rounded.kind(shell, scale.ticks(price).0 / scale.divisor), at))
        .collect();
    offered.sort_by(|a, b| a.0.cost.cmp(&b.0.cost).then_with(|| b.0.capacity.cmp(&a.0.capacity)));
    let (mut kinds, mut sources) = (Vec::new(), Vec::new());
    for (kind, at) in offered {
        if !kinds.iter().any(|kept| dominates(kept, &kind)) {
            kinds.push(kind);
            sources.push(types[at]);
        }
    }

    let mut search =
        Search::new(&rounded.instance, &verify::Bounds::new(&rounded.instance), &kinds, scenario.target, clock);
    search.improve(clock);
    let (lower, exhausted) = (search.lower, search.is_exhausted() || search.is_done());
    let Some((bins, cost)) = search.best.filter(|best| lower <= best.1) else {
        return (None, clock.stop(false, false, exhausted));
    };
    let mut bought = vec![0; kinds.len()];
    bins.iter().for_each(|bin| bought[bin.kind] += bin.repeat);
    let upper = printed_up(&bought.iter().zip(&sources).map(|(&count, source)| whole(count) * ratio(source.2)).sum());
    let cost_of = Interval { lower: printed_down(&(whole(lower) / scale.per_unit())), upper };
    let mut bought: Vec<(usize, u64)> =
        sources.iter().map(|source| source.0).zip(bought).filter(|each| each.1 > 0).collect();
    bought.sort_by_key(|&(at, count)| (std::cmp::Reverse(count), at));
    let with_type = |pattern: &mut Pattern, kind: usize| pattern.bin_type = Some(sources[kind].0);
    let mix = Mix {
        cost: cost_of,
        gap: if lower == cost {
            0.0
        } else if lower == 0 {
            1.0
        } else {
            cost_of.upper / cost_of.lower - 1.0
        },
        bins: bought,
        plan: if scenario.query.include_plan { rounded.patterns(&bins, with_type) } else { Vec::new() },
    };
    (Some(mix), clock.stop(lower == cost, within_gap(lower, cost, scenario.target), exhausted))
}

pub(super) fn recommend(
    summary: &Summary,
    scenario: &Scenario,
    catalogue: &[BinType],
    clock: &Clock,
) -> Result<Recommendation> {
    let (spec, shells) = (scenario.spec, scenario.shells(catalogue)?);
    let stream = Stream::new(summary.bracket(), &spec.capacities(), true);
    let (positions, usable) = usable(&shells);
    let together = Rounding::for_bins(&usable, spec.dimensions.len(), spec.epsilon(), scenario.growth);
    let rounded = (!usable.is_empty()).then(|| together.round(&stream));
    let (unplaceable, maybe_unplaceable) =
        rounded.as_ref().map_or((scenario.items, 0), |all| (all.unplaceable, all.maybe_unplaceable));

    let cost = |bin_type: usize, known: Option<Interval<u64>>, clock: &Clock| {
        let nothing = (Interval { lower: 0, upper: 0 }, scenario.items, 0);
        let shell = shells[bin_type].as_ref();
        let (mut bins, too_large, unsure) =
            shell.map_or(Ok(nothing), |shell| alone(&stream, scenario, shell, known.is_some(), clock))?;
        known.inspect(|known| {
            bins = Interval { lower: bins.lower.max(known.lower), upper: bins.upper.min(known.upper) }
        });
        let price = ratio(catalogue[bin_type].price);
        let cost = Interval {
            lower: printed_down(&(whole(bins.lower) * &price)),
            upper: printed_up(&(whole(bins.upper) * &price)),
        };
        let takes_all =
            too_large + unsure <= unplaceable + maybe_unplaceable && (bins.upper > 0 || scenario.items == 0);
        let suffices = takes_all && shell.is_some_and(|shell| bins.upper <= shell.available);
        Ok(TypeCost { bin_type, bins, cost, unplaceable: too_large, maybe_unplaceable: unsure, suffices })
    };
    let first_pass = clock.share(0.4);
    let mut types = (0..catalogue.len()).map(|at| cost(at, None, &first_pass)).collect::<Result<Vec<_>>>()?;

    let priced: Vec<_> =
        positions.iter().zip(usable.iter()).map(|(&at, &shell)| (at, shell, catalogue[at].price)).collect();
    let (mix, stop) =
        rounded.as_ref().map_or((None, Stop::Exhausted), |rounded| mix(rounded, scenario, &priced, &clock.share(0.6)));

    // The time that is left narrows the types' intervals, the most promising first.
    let fits_less = |cost: &TypeCost| cost.unplaceable + cost.maybe_unplaceable;
    types.sort_by(|a, b| fits_less(a).cmp(&fits_less(b)).then(a.cost.lower.total_cmp(&b.cost.lower)));
    for each in
        types.iter_mut().filter(|each| !within_gap(each.bins.lower.into(), each.bins.upper.into(), scenario.target))
    {
        if clock.expired() {
            break;
        }
        *each = cost(
            each.bin_type,
            Some(each.bins),
            &clock.at_most(clock.remaining().min(scenario.query.time_limit / 10)),
        )?;
    }
    types.sort_by(|a, b| {
        let fewer_left_out = b.suffices.cmp(&a.suffices).then(fits_less(a).cmp(&fits_less(b)));
        fewer_left_out.then(a.cost.upper.total_cmp(&b.cost.upper)).then(a.bin_type.cmp(&b.bin_type))
    });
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
