//! One-dimensional packing (paper, section 3): big items go to a quantile sketch, small ones to a coarse histogram.
//!
//! The solver pours small items by volume, as in Lemma 2. The histogram serves when it cannot: under a limit on items
//! per bin, or in a much smaller bin.

use super::classes::{CLASS_BITS, Classes, Range};
use super::gk::Gk;
use super::kll::Kll;
use super::tree::Tree;
use crate::batch::Batch;
use crate::bracket::Bracket;
use crate::codec::{COUNT_BYTES, NUMBER_BYTES, Reader, Writer, require};
use crate::error::Result;
use crate::spec::{Sketch, Spec};

/// Eight cells to an octave; the last cell takes everything below it.
const SMALL_CELLS: usize = 128;

/// A bound on the encoded size of everything but the big items' cells or sizes.
pub(super) const FIXED_BYTES: usize = SMALL_CELLS * (COUNT_BYTES + 2 * NUMBER_BYTES) + 640;

#[derive(Clone, Debug)]
pub(super) struct Scalar {
    classes: Classes,
    small: Box<[Range; SMALL_CELLS]>,
    big: Big,
}

#[derive(Clone, Debug)]
enum Big {
    Tree(Tree),
    Gk(Gk),
    Kll(Kll),
}

/// The histogram cell of a small item.
#[inline]
fn small_cell(classes: Classes, size: f64) -> Option<usize> {
    let below = (classes.key(size) as i64 >> (CLASS_BITS - 3)) - 8 * classes.count as i64;
    (below >= 0).then(|| (below as usize).min(SMALL_CELLS - 1))
}

impl Scalar {
    pub fn new(spec: &Spec, capacity: f64) -> Self {
        let classes = Classes::new(capacity, spec.epsilon());
        let big = match spec.sketch() {
            sketch @ (Sketch::Gk | Sketch::GkSimple) => Big::Gk(Gk::new(classes, sketch == Sketch::GkSimple)),
            Sketch::Kll => Big::Kll(Kll::new(classes, spec.failure_probability(), spec.seed)),
            _ => Big::Tree(Tree::new(classes)),
        };
        Self { classes, small: Box::new([Range::EMPTY; SMALL_CELLS]), big }
    }

    /// Adds the items that fit the capacity, and hands the others to `oversize`.
    pub fn add(&mut self, batch: Batch, mut oversize: impl FnMut(f64, u64)) {
        let Self { classes, small, big } = self;
        let mut add_other = |size: f64, count: u64| match small_cell(*classes, size) {
            Some(cell) => small[cell].absorb(Range::of(size, count)),
            None => oversize(size, count),
        };
        if let (Big::Tree(tree), []) = (&mut *big, batch.counts) {
            return tree.add_each(batch.values, |size| add_other(size, 1));
        }
        let mut by_class = vec![Vec::new(); classes.count];
        for (row, count) in batch.rows() {
            match classes.of(row[0]) {
                Some(class) => by_class[class].push((row[0], count)),
                None => add_other(row[0], count),
            }
        }
        for (class, items) in by_class.iter_mut().enumerate().filter(|(_, items)| !items.is_empty()) {
            match big {
                Big::Tree(tree) => items.iter().for_each(|&(size, count)| tree.add(size, count)),
                Big::Gk(gk) => gk.add(class, items),
                Big::Kll(kll) => kll.add(class, items),
            }
        }
    }

    /// Merges a sketch with the same spec; together they have seen `items`.
    pub fn merge(&mut self, other: &Scalar, items: u64) {
        self.small.iter_mut().zip(*other.small).for_each(|(ours, theirs)| ours.absorb(theirs));
        match (&mut self.big, &other.big) {
            (Big::Tree(ours), Big::Tree(theirs)) => ours.merge(theirs, items),
            (Big::Gk(ours), Big::Gk(theirs)) => ours.merge(theirs),
            (Big::Kll(ours), Big::Kll(theirs)) => ours.merge(theirs),
            _ => unreachable!("mergeable specs have the same sketch"),
        }
    }

    /// Brings the sketch within `bytes`, and returns a bound on its encoded size.
    pub fn shrink(&mut self, items: u64, bytes: usize, count_bytes: usize) -> usize {
        let room = bytes.saturating_sub(FIXED_BYTES);
        match &mut self.big {
            Big::Tree(tree) => {
                tree.shrink(items, room, count_bytes);
                return FIXED_BYTES + tree.bytes(count_bytes);
            }
            Big::Gk(gk) => gk.shrink(room, count_bytes),
            Big::Kll(_) => {}
        }
        bytes
    }

    pub fn fill(&self, bracket: &mut Bracket) {
        match &self.big {
            Big::Tree(tree) => tree.fill(bracket),
            Big::Gk(gk) => gk.fill(bracket),
            Big::Kll(kll) => kll.fill(bracket),
        }
        self.small.iter().for_each(|range| range.fill(bracket));
    }

    pub fn memory_bytes(&self) -> usize {
        let big = match &self.big {
            Big::Tree(tree) => tree.memory_bytes(),
            Big::Gk(gk) => gk.memory_bytes(),
            Big::Kll(kll) => kll.memory_bytes(),
        };
        big + size_of_val(&*self.small)
    }

    pub fn encode(&self, writer: &mut Writer) {
        let occupied = self.small.iter().filter(|range| range.count > 0);
        writer.length(occupied.clone().count());
        occupied.for_each(|range| range.encode(writer));
        match &self.big {
            Big::Tree(tree) => tree.encode(writer),
            Big::Gk(gk) => gk.encode(writer),
            Big::Kll(kll) => kll.encode(writer),
        }
    }

    /// Reads into an empty sketch.
    pub fn decode(&mut self, reader: &mut Reader) -> Result<()> {
        for _ in 0..reader.length()? {
            let range = Range::decode(reader)?;
            let cell = small_cell(self.classes, range.high).filter(|&cell| self.small[cell].count == 0);
            require(cell.is_some() && cell == small_cell(self.classes, range.low), "a small cell is out of place")?;
            cell.into_iter().for_each(|cell| self.small[cell] = range);
        }
        match &mut self.big {
            Big::Tree(tree) => tree.decode(reader),
            Big::Gk(gk) => gk.decode(reader),
            Big::Kll(kll) => kll.decode(reader),
        }
    }
}
