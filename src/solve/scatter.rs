//! The random-then-greedy assignment of containers (paper, Lemma 7), which the scheduler must never do worse than.

use rand::rngs::SmallRng;
use rand::{Rng, SeedableRng};

use super::clock::Clock;
use super::rounding::Rounded;
use super::task::{Bin, Slots, tidy};

/// The most machines, and containers beyond whole rounds, that are handled one by one.
const MOST: u64 = 1 << 17;

/// Keeps the big jobs of `schedule` where they are, and assigns the containers anew to its identical machines.
/// `capacity` is a machine's share of the average load's worst dimension: the paper's 1.
pub(super) fn scatter(
    rounded: &Rounded,
    schedule: &[Bin],
    machines: u64,
    capacity: &[u64],
    epsilon: f64,
    clock: &Clock,
) -> Option<Vec<Bin>> {
    let items = &rounded.instance.up;
    let containers: Vec<usize> = (0..items.len()).filter(|&group| rounded.is_container(group)).collect();
    let work = containers.iter().map(|&group| items.counts[group].min(machines)).sum::<u64>();
    let big = |bin: &Bin| bin.slots.iter().copied().filter(|slot| !rounded.is_container(slot.0)).collect::<Slots>();
    let copied = schedule.iter().map(|bin| big(bin).len() as u128 * u128::from(bin.repeat)).sum::<u128>();
    if containers.is_empty() || machines.max(work) > MOST || copied > (8 * MOST).into() {
        return None;
    }
    let mut slots: Vec<Slots> =
        schedule.iter().flat_map(|bin| std::iter::repeat_n(big(bin), bin.repeat as usize)).collect();
    slots.resize(machines as usize, Slots::new());

    let share = |group: usize, k: usize| items.size(group)[k] as f64 / capacity[k].max(1) as f64;
    let average = |k: usize| {
        containers.iter().map(|&group| share(group, k) * items.counts[group] as f64).sum::<f64>() / machines as f64
    };
    let limits: Vec<f64> = (0..items.dimensions).map(|k| average(k).max(0.5) + epsilon).collect();
    let [mut random, mut greedy] = [(); 2].map(|()| vec![vec![0.0; items.dimensions]; slots.len()]);
    let mut rng = SmallRng::seed_from_u64(0);
    for &group in &containers {
        let add = |load: &mut [f64], copies: u64| {
            load.iter_mut().enumerate().for_each(|(k, load)| *load += share(group, k) * copies as f64)
        };
        // Equal containers are first dealt out in whole rounds, which is what the random choice does on average.
        let (rounds, rest) = (items.counts[group] / machines, items.counts[group] % machines);
        for (slots, load) in slots.iter_mut().zip(&mut random).filter(|_| rounds > 0) {
            slots.push((group, rounds));
            add(load, rounds);
        }
        for _ in 0..rest {
            let mut machine = rng.random_range(0..slots.len());
            if random[machine].iter().zip(&limits).all(|(load, limit)| load <= limit) {
                add(&mut random[machine], 1);
            } else {
                let after = |load: &Vec<f64>| {
                    load.iter().enumerate().map(|(k, load)| load + share(group, k)).fold(0.0, f64::max)
                };
                let loads = greedy.iter().map(after).enumerate();
                machine = loads.min_by(|a, b| a.1.total_cmp(&b.1)).filter(|_| machines < 256 || !clock.expired())?.0;
                add(&mut greedy[machine], 1);
            }
            slots[machine].push((group, 1));
        }
    }
    slots.iter_mut().for_each(tidy);
    Some(slots.into_iter().filter(|slots| !slots.is_empty()).map(|slots| Bin::new(0, slots, 1)).collect())
}
