//! Which bins to buy: a first answer for each type alone, then the cheapest mix, then better answers for the types.

use std::time::{Duration, Instant};

use super::few_types::seek_few_types;
use crate::answer::{Recommendation, TypeCost};
use crate::error::Result;
use crate::solve::clock::Clock;
use crate::solve::model::{Catalogue, Scenario};
use crate::solve::search::{Search, plan_hastily};
use crate::solve::verify::{Incumbent, MixProof, Solved, within_gap};
use crate::warning::Warning;

/// The share of the time for the types' first answers. Those that come later get a hasty plan.
const FIRST_ANSWERS_TIME: f64 = 0.25;

/// First answers get through about this many groups in a second, over all types. Where there are more, each type is tried
/// on an outline of the items, which has at least a few groups.
const GROUPS_A_SECOND: f64 = 500_000.0;
const LEAST_GROUPS: usize = 16;

/// However short the time, first answers have this many groups in all. They take some tens of milliseconds.
const LEAST_GROUPS_IN_ALL: f64 = 16_384.0;

/// So many types get a proper plan for their few groups, however late. More would take the time of the mix.
const UNHURRIED_TYPES: usize = 1024;

/// The share of what is then left for the mix, which is the headline.
const MIX_TIME: f64 = 0.8;

/// With a limit on types, the share of that for the mix without the limit.
const FREE_MIX_TIME: f64 = 0.4;

/// A type's second try takes at most this part of the time limit, so that the best few get one.
const SECOND_TRY_PART: u32 = 20;

pub fn recommend<'a>(
    scenario: &'a Scenario<'a>,
    catalogue: &'a Catalogue<'a>,
    clock: &Clock,
) -> Result<Solved<Recommendation>> {
    let (mut proof, target) = (MixProof::new(scenario, catalogue)?, scenario.target);
    let groups =
        (scenario.query.time_limit.as_secs_f64() * FIRST_ANSWERS_TIME * GROUPS_A_SECOND).max(LEAST_GROUPS_IN_ALL);
    proof.set_detail(Some((groups as usize / catalogue.len()).max(LEAST_GROUPS)));
    let first_answers = clock.share(FIRST_ANSWERS_TIME);
    for bin_type in 0..catalogue.len() {
        let own_clock = first_answers.share(1.0 / (catalogue.len() - bin_type) as f64);
        if bin_type >= UNHURRIED_TYPES && first_answers.expired() {
            proof.try_alone(bin_type, plan_hastily)?;
        } else {
            proof.try_alone(bin_type, |incumbent| answer_quickly(incumbent, target, &own_clock))?;
        }
    }

    let (mix_clock, most_types) = (clock.share(MIX_TIME), scenario.query.max_types);
    let free_clock = mix_clock.share(if most_types.is_some() { FREE_MIX_TIME } else { 1.0 });
    let cost_before = proof.upper();
    let free = proof.try_together(|incumbent| (Search::run(incumbent, target, &free_clock), incumbent.plan()));
    let mut exhausted = free.as_ref().is_none_or(|(exhausted, _)| *exhausted);
    if let Some((most, (_, plan))) = most_types.zip(free).filter(|_| proof.upper() == cost_before) {
        seek_few_types(
            &mut proof,
            &plan.unwrap_or_default(),
            usize::try_from(most).unwrap_or(usize::MAX),
            target,
            &mix_clock,
        );
        exhausted &= !mix_clock.expired();
    }

    proof.set_detail(None);
    let try_again = |proof: &mut MixProof, bin_type: usize| {
        let clock = &clock.at_most(scenario.query.time_limit / SECOND_TRY_PART);
        proof.try_alone(bin_type, |incumbent| Search::start(incumbent, target, clock).improve_for(1, clock))
    };
    if let Some(bin_type) = cheaper_than_the_mix(&proof) {
        try_again(&mut proof, bin_type)?;
    }
    let mut last_try = Duration::ZERO;
    for bin_type in most_promising_first(&proof, target) {
        if clock.less(last_try).expired() {
            break;
        }
        let started = Instant::now();
        try_again(&mut proof, bin_type)?;
        last_try = started.elapsed();
    }
    let warnings = proof.has_joined_gates().then_some(Warning::CoarseRules).into_iter().collect();
    let Solved { answer, plan } = proof.answer(clock.why_stopped(exhausted))?;
    Ok(Solved { answer: Recommendation { warnings, ..answer }, plan })
}

fn answer_quickly(incumbent: &Incumbent, target: f64, clock: &Clock) {
    if clock.is_overdue() && incumbent.instance().up.len() > LEAST_GROUPS {
        plan_hastily(incumbent);
    } else {
        Search::start(incumbent, target, clock);
    }
}

/// The cheapest type that suffices, if the mix costs more. That happens only if the type was tried on an outline.
fn cheaper_than_the_mix(proof: &MixProof) -> Option<usize> {
    let cheapest = proof.types().filter(|each| each.suffices).min_by(|a, b| a.cost.upper.total_cmp(&b.cost.upper))?;
    proof.upper().is_none_or(|mix| cheapest.cost.upper < mix).then_some(cheapest.bin_type)
}

/// The types whose answers could be better: first those that leave the least out, and of them the cheapest.
fn most_promising_first(proof: &MixProof, target: f64) -> Vec<usize> {
    let is_wide = |each: &TypeCost| !within_gap(each.bins.lower.into(), each.bins.upper.into(), target);
    let mut open: Vec<&TypeCost> = proof.types().filter(|each| is_wide(each) || each.maybe_unplaceable > 0).collect();
    open.sort_by(|a, b| a.left_out().cmp(&b.left_out()).then(a.cost.lower.total_cmp(&b.cost.lower)));
    open.iter().map(|each| each.bin_type).collect()
}
