//! KLL: a randomised quantile sketch for each size class (paper, section 3.2; Karnin, Lang and Liberty).
//!
//! A size on level `h` stands for `2^h` items. A full level is sorted and a coin picks every other size to move up,
//! which shifts any rank by 0 or `2^h`, either way with equal chance. The sketch adds up these variances, and by the
//! Azuma-Hoeffding inequality all ranks of all classes lie within its margin except with the spec's failure probability.
//! Coins are a hash of the seed and of the data. Merged sketches may share coins, so their deviations add, not their
//! variances.

use super::classes::{Classes, Range, halvings};
use super::ranks::{self, Ranked};
use crate::bracket::Bracket;
use crate::codec::{Reader, Writer, require};
use crate::error::Result;

const LEVELS: usize = 63;
const NARROWEST: usize = 8;

#[derive(Clone, Debug)]
pub(super) struct Kll {
    classes: Classes,
    /// The margin, in standard deviations.
    deviations: f64,
    coins: u64,
    stacks: Vec<Stack>,
}

#[derive(Clone, Debug)]
struct Stack {
    range: Range,
    variance: f64,
    levels: Vec<Vec<f64>>,
}

/// The union bound runs over this many quantiles of a class. Ranks between them add one step to the margin.
fn steps(classes: Classes) -> f64 {
    (32.0 / classes.epsilon).ceil()
}

/// Each quantile has a strict and a weak rank, and each of those two tails. The logarithm is rounded up through base 2.
fn deviations(classes: Classes, failure_probability: f64) -> f64 {
    let events = 4.0 * (steps(classes) + 1.0) * classes.count as f64;
    (2.0 * std::f64::consts::LN_2 * f64::from(halvings(events) + halvings(1.0 / failure_probability))).sqrt()
}

/// The top level's width. One stream's deviation is at most `2.45 n / width`, so its margin is `epsilon / 4 * n`.
fn width(classes: Classes, deviations: f64) -> usize {
    (11.2 * deviations / classes.epsilon) as usize + 1
}

/// SplitMix64's finaliser.
fn mix(state: u64, input: u64) -> u64 {
    let mixed = (state ^ input).wrapping_add(0x9e37_79b9_7f4a_7c15);
    let mixed = (mixed ^ mixed >> 30).wrapping_mul(0xbf58_476d_1ce4_e5b9);
    let mixed = (mixed ^ mixed >> 27).wrapping_mul(0x94d0_49bb_1331_11eb);
    mixed ^ mixed >> 31
}

impl Kll {
    pub fn new(classes: Classes, failure_probability: f64, seed: u64) -> Self {
        let stack = Stack { range: Range::EMPTY, variance: 0.0, levels: vec![Vec::new(); LEVELS] };
        let deviations = deviations(classes, failure_probability);
        Self { classes, deviations, coins: mix(0, seed), stacks: vec![stack; classes.count] }
    }

    /// The most sizes that the sketch ever keeps: widths fall by 2/3 below the top, and the levels above it hold less
    /// than one width together.
    pub fn most_sizes(classes: Classes, failure_probability: f64) -> usize {
        classes.count * (3 * width(classes, deviations(classes, failure_probability)) + (NARROWEST + 1) * LEVELS)
    }

    /// Adds the weighted sizes of one class.
    pub fn add(&mut self, class: usize, items: &[(f64, u64)]) {
        let stack = &mut self.stacks[class];
        for &(size, mut count) in items {
            stack.range.absorb(Range::of(size, count));
            while count > 0 {
                stack.levels[count.trailing_zeros() as usize].push(size);
                count &= count - 1;
            }
        }
        self.compact(class);
    }

    pub fn merge(&mut self, other: &Kll) {
        self.coins = mix(mix(self.coins, 0), other.coins);
        for (class, theirs) in other.stacks.iter().enumerate() {
            let ours = &mut self.stacks[class];
            ours.range.absorb(theirs.range);
            let deviation = ours.variance.sqrt() + theirs.variance.sqrt();
            ours.variance = deviation * deviation;
            ours.levels.iter_mut().zip(&theirs.levels).for_each(|(ours, theirs)| ours.extend(theirs));
            self.compact(class);
        }
    }

    fn compact(&mut self, class: usize) {
        let width = width(self.classes, self.deviations);
        let stack = &mut self.stacks[class];
        // The top follows the count, not the heaviest weight, so that one huge count does not narrow the levels.
        let top = stack.range.count.div_ceil(width as u64).next_power_of_two().ilog2() as usize;
        for level in 0..top {
            if stack.levels[level].len() <= (level..top).fold(width, |width, _| width * 2 / 3).max(NARROWEST) {
                continue;
            }
            let mut sizes = std::mem::take(&mut stack.levels[level]);
            sizes.sort_unstable_by(f64::total_cmp);
            self.coins = sizes.iter().fold(self.coins, |coins, size| mix(coins, size.to_bits()));
            let pairs = sizes.chunks_exact(2);
            stack.levels[level].extend(pairs.remainder());
            stack.levels[level + 1].extend(pairs.map(|pair| pair[(self.coins >> 63) as usize]));
            stack.variance += (1u128 << (2 * level)) as f64;
        }
    }

    pub fn fill(&self, bracket: &mut Bracket) {
        for Stack { range, variance, levels } in self.stacks.iter().filter(|stack| stack.range.count > 0) {
            let weighted =
                levels.iter().enumerate().flat_map(|(level, sizes)| sizes.iter().map(move |&size| (size, 1 << level)));
            let mut items: Vec<(f64, u64)> = weighted.chain([(range.low, 0), (range.high, 0)]).collect();
            let margin = self.deviations * variance.sqrt() + range.count as f64 / steps(self.classes);
            let margin = if *variance > 0.0 { (margin as u64).saturating_add(1) } else { 0 };
            let widen = |Ranked { size, below, through }| Ranked {
                size,
                below: if size == range.low { 0 } else { below.saturating_add(margin).min(range.count) },
                through: if size == range.high { range.count } else { through.saturating_sub(margin) },
            };
            ranks::fill(&ranks::exact(&mut items).into_iter().map(widen).collect::<Vec<_>>(), bracket);
        }
    }

    pub fn memory_bytes(&self) -> usize {
        self.stacks.iter().flat_map(|stack| &stack.levels).map(|sizes| 24 + 8 * sizes.capacity()).sum()
    }

    pub fn encode(&self, writer: &mut Writer) {
        writer.integer(self.coins);
        for stack in &self.stacks {
            let height = stack.levels.iter().rposition(|sizes| !sizes.is_empty()).map_or(0, |top| top + 1);
            writer.length(height);
            if height > 0 {
                stack.range.encode(writer);
                writer.float(stack.variance);
            }
            for sizes in &stack.levels[..height] {
                writer.length(sizes.len());
                writer.floats(sizes);
            }
        }
    }

    /// Reads into an empty sketch.
    pub fn decode(&mut self, reader: &mut Reader) -> Result<()> {
        self.coins = reader.integer()?;
        for (class, stack) in self.stacks.iter_mut().enumerate() {
            let height = reader.at_most(LEVELS as u64)? as usize;
            if height == 0 {
                continue;
            }
            (stack.range, stack.variance) = (Range::decode(reader)?, reader.float()?);
            let Range { count, low, high } = stack.range;
            require([low, high].map(|size| self.classes.of(size)) == [Some(class); 2], "a size is in the wrong class")?;
            let mut weight = 0u128;
            for (level, sizes) in stack.levels[..height].iter_mut().enumerate() {
                *sizes = (0..reader.length()?).map(|_| reader.quantity()).collect::<Result<_>>()?;
                require(sizes.iter().all(|size| (low..=high).contains(size)), "a size lies outside its range")?;
                weight += (sizes.len() as u128) << level;
            }
            require(weight == count.into(), "weights do not add up to the count")?;
        }
        Ok(())
    }
}
