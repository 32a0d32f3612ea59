//! High-multiplicity greedy: fill one bin, repeat it as often as the counts allow, and go on.
//!
//! A bin starts with the heaviest item left. Its first filling is first-fit-decreasing, steered in several dimensions
//! towards the room that is free; further tries begin with random items, and the heaviest filling is kept. The work
//! depends on the number of groups, never on their counts.

use rand::Rng;
use rand::rngs::SmallRng;

use super::clock::Clock;
use super::shelf::Shelf;
use super::task::{Bin, Items, Kind, Pool, Slots, copies_within, occupy, spare, tidy};

/// How many fitting items compete for a place, in several dimensions.
const RIVALS: usize = 6;

/// Bins, and the items that they do not take.
#[derive(Clone)]
pub(super) struct Draft {
    pub bins: Vec<Bin>,
    pub left: Vec<u64>,
}

impl Draft {
    pub fn empty(items: &Items) -> Self {
        Self { bins: Vec::new(), left: items.counts.clone() }
    }

    pub fn is_complete(&self) -> bool {
        self.left.iter().all(|&left| left == 0)
    }
}

/// Positions on the shelf with their copies, and their weight.
#[derive(Default)]
struct Filling {
    picks: Slots,
    weight: f64,
}

struct Greedy<'a> {
    shelf: Shelf<'a>,
    /// The most blocks that one look at the shelf tests.
    reach: usize,
    tries: usize,
    clock: &'a Clock,
    rng: &'a mut SmallRng,
}

/// Tops up the draft's bins and then opens new ones. Each bin gets `tries` random fillings while the clock runs.
pub(super) fn complete(
    items: &Items,
    kinds: &[Kind],
    draft: Draft,
    tries: usize,
    clock: &Clock,
    rng: &mut SmallRng,
) -> Draft {
    let shelf = Shelf::new(items, kinds, &draft.left);
    let reach = ((1 << 21) / (shelf.positions() * items.dimensions + 1)).max(8);
    let mut greedy = Greedy { shelf, reach, tries, clock, rng };
    let mut spare = spare(kinds, &draft.bins);
    let mut bins = Vec::with_capacity(draft.bins.len());
    for mut bin in draft.bins {
        if let Some(free) = items.room(&bin.slots, &kinds[bin.kind].capacity).filter(|_| !greedy.shelf.is_empty()) {
            while bin.repeat > 0
                && let Some(filling) = greedy.fill(&free, greedy.reach)
            {
                let mut topped = greedy.commit(filling, bin.kind, &mut bin.repeat);
                topped.slots.extend(&bin.slots);
                tidy(&mut topped.slots);
                bins.push(topped);
            }
        }
        bins.extend((bin.repeat > 0).then_some(bin));
    }
    let mut left = Vec::new();
    if kinds.len() > 1 && kinds.iter().any(|kind| kind.cost > 0) {
        left = greedy.buy(items, kinds, &mut spare, &mut bins);
    } else {
        // Small bins go first, so that large ones stay free for the items that need them.
        let mut order: Vec<usize> = (0..kinds.len()).collect();
        order.sort_by(|&a, &b| {
            greedy.shelf.weigh(&kinds[a].capacity).total_cmp(&greedy.shelf.weigh(&kinds[b].capacity))
        });
        for kind in order {
            while spare[kind] > 0
                && let Some(filling) = greedy.fill(&kinds[kind].capacity, usize::MAX)
            {
                bins.push(greedy.commit(filling, kind, &mut spare[kind]));
            }
        }
    }
    let mut draft = Draft { bins, left: greedy.shelf.into_left() };
    left.into_iter().for_each(|(group, count)| draft.left[group] += count);
    draft
}

impl Greedy<'_> {
    /// Opens, for the heaviest item each time, the kind that takes the most weight for its cost. Returns what fits none.
    fn buy(&mut self, items: &Items, kinds: &[Kind], spare: &mut [u64], bins: &mut Vec<Bin>) -> Slots {
        let volumes: Vec<f64> = (0..items.dimensions).map(|k| items.volume(k) as f64).collect();
        let bins_of =
            |kind: &Kind| volumes.iter().zip(&kind.capacity).map(|(v, &c)| v / c.max(1) as f64).fold(1.0, f64::max);
        let mut order: Vec<(f64, usize)> = kinds.iter().map(|kind| bins_of(kind) * kind.cost as f64).zip(0..).collect();
        order.sort_by(|a, b| a.0.total_cmp(&b.0));
        let (anything, mut stuck) = (vec![u64::MAX; items.dimensions], Slots::new());
        while let Some(top) = self.shelf.first(&anything, 0, usize::MAX) {
            let compared = if self.clock.expired() { 1 } else { (1 << 14) / self.shelf.positions() + 1 };
            let size = self.shelf.size(top);
            let able = order
                .iter()
                .map(|each| each.1)
                .filter(|&t| spare[t] > 0 && copies_within(size, &kinds[t].capacity, 1) > 0);
            let fillings = able.take(compared).filter_map(|t| Some((t, self.fill(&kinds[t].capacity, usize::MAX)?)));
            let price =
                |(t, filling): &(usize, Filling)| kinds[*t].cost as f64 / filling.weight.max(f64::MIN_POSITIVE.sqrt());
            match fillings.min_by(|a, b| price(a).total_cmp(&price(b))) {
                Some((kind, filling)) => bins.push(self.commit(filling, kind, &mut spare[kind])),
                None => {
                    stuck.push((self.shelf.group(top), self.shelf.left(top)));
                    self.shelf.take(top, self.shelf.left(top));
                }
            }
        }
        stuck
    }

    /// Repeats a filling as often as its items and `spare` allow.
    fn commit(&mut self, mut filling: Filling, kind: usize, spare: &mut u64) -> Bin {
        tidy(&mut filling.picks);
        let repeat = filling.picks.iter().map(|&(at, copies)| self.shelf.left(at) / copies).fold(*spare, u64::min);
        *spare -= repeat;
        for (at, copies) in &mut filling.picks {
            self.shelf.take(*at, *copies * repeat);
            *at = self.shelf.group(*at);
        }
        filling.picks.sort_unstable();
        self.shelf.compact();
        Bin::new(kind, filling.picks, repeat)
    }

    /// The best filling of this room that starts with the first item found within `reach` blocks.
    fn fill(&mut self, room: &[u64], reach: usize) -> Option<Filling> {
        let first = self.shelf.first(room, self.shelf.start(room), reach)?;
        let mut best = self.attempt(room, first, 0);
        let tries = if self.tries == 0 || self.clock.expired() { 0 } else { self.tries };
        let (full, depth) = (self.shelf.weigh(room) * (1.0 - 1e-4), best.picks.len() + 1);
        // Bins with many items cost more per try and gain less from one.
        for _ in 0..(tries * 4).div_ceil(depth.max(4)) {
            if best.weight >= full {
                break;
            }
            let random = self.rng.random_range(1..depth);
            let filling = self.attempt(room, first, random);
            if filling.weight > best.weight {
                best = filling;
            }
        }
        Some(best)
    }

    /// One filling: `first`, then `random` random items, then the heaviest that fit. It leaves the shelf as it was.
    fn attempt(&mut self, room: &[u64], first: usize, mut random: usize) -> Filling {
        let (mut free, mut filling, mut next) = (room.to_vec(), Filling::default(), Some(first));
        while let Some(at) = next {
            let most = copies_within(self.shelf.size(at), &free, self.shelf.left(at));
            let copies = match (random, free.len()) {
                (0, 1) => most,
                // Half of what fits, so that other items can still even out the dimensions.
                (0, _) => copies_within(self.shelf.size(at), &free, most.saturating_mul(2)).div_ceil(2).min(most),
                _ => self.rng.random_range(1..=most.div_ceil(2)),
            };
            occupy(&mut free, self.shelf.size(at), copies);
            self.shelf.take(at, copies);
            filling.picks.push((at, copies));
            filling.weight += self.shelf.weigh(self.shelf.size(at)) * copies as f64;

            let (start, end) = (self.shelf.start(&free), self.shelf.positions());
            next = None;
            if random > 0 && start < end {
                let from = self.rng.random_range(start..end);
                next = self.shelf.first(&free, from, self.reach);
            }
            random = random.saturating_sub(1);
            next = next.or_else(|| self.suited(&free, start));
        }
        filling.picks.iter().for_each(|&(at, copies)| self.shelf.put_back(at, copies));
        filling
    }

    /// Of the first few items that fit, the one that best suits the free room.
    fn suited(&self, free: &[u64], start: usize) -> Option<usize> {
        let (mut best, mut seen) = (None, 0);
        self.shelf.scan(free, start, self.reach, |at| {
            let alignment = self.shelf.alignment(at, free);
            if best.is_none_or(|(_, highest)| alignment > highest) {
                best = Some((at, alignment));
            }
            seen += 1;
            seen < RIVALS && free.len() > 1
        });
        // Beyond the reach, look ever nearer the light end.
        let end = self.shelf.positions();
        let further = (1..).map(|halvings| (end - start) >> halvings).take_while(|&rest| rest >= 4 * self.reach);
        best.map(|(at, _)| at)
            .or_else(|| further.filter_map(|rest| self.shelf.first(free, end - rest, self.reach / 2)).next())
    }
}

/// Moves each pattern to the cheapest kind that takes it, unless there are too many pairs to try.
pub(super) fn downsize(items: &Items, kinds: &[Kind], bins: &mut [Bin]) {
    let mut spare = spare(kinds, bins);
    let affordable = kinds.len() > 1 && bins.len() * kinds.len() <= 1 << 20;
    for bin in bins.iter_mut().filter(|_| affordable) {
        let cheaper = (0..kinds.len()).filter(|&t| kinds[t].cost < kinds[bin.kind].cost && spare[t] >= bin.repeat);
        if let Some(kind) =
            cheaper.filter(|&t| items.room(&bin.slots, &kinds[t].capacity).is_some()).min_by_key(|&t| kinds[t].cost)
        {
            spare[bin.kind] += bin.repeat;
            spare[kind] -= bin.repeat;
            bin.kind = kind;
        }
    }
}

/// Pours the pool into the room that the bins leave, and then into new bins (paper, Lemma 2). Returns false if it overflows.
pub(super) fn pour(pool: Pool, items: &Items, kinds: &[Kind], bins: &mut Vec<Bin>) -> bool {
    let usable = |kind: &Kind| kind.capacity[0].saturating_sub(pool.largest).max(1) as f64;
    let mut fresh: Vec<Bin> =
        spare(kinds, bins).into_iter().zip(0..).map(|(spare, kind)| Bin::new(kind, Slots::new(), spare)).collect();
    fresh.sort_by(|a, b| {
        let [a, b] = [a, b].map(|bin| kinds[bin.kind].cost as f64 / usable(&kinds[bin.kind]));
        a.total_cmp(&b)
    });
    let mut volume = pool.volume;
    for mut bin in std::mem::take(bins).into_iter().chain(fresh) {
        let free =
            items.room(&bin.slots, &kinds[bin.kind].capacity).map_or(0, |free| free[0].saturating_sub(pool.largest));
        while volume > 0 && free > 0 && bin.repeat > 0 {
            let filler = volume.min(free.into());
            let repeat = (volume / filler).min(bin.repeat.into());
            bins.push(Bin { filler: filler as u64, repeat: repeat as u64, ..bin.clone() });
            bin.repeat -= repeat as u64;
            volume -= filler * repeat;
        }
        bins.extend((bin.repeat > 0 && !bin.slots.is_empty()).then_some(bin));
    }
    volume == 0
}
