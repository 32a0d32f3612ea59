//! The sketches: what a summary keeps once its stream has more distinct shapes than a table should hold.
//!
//! Every sketch takes weighted rows, merges, stays within its spec's byte budget after each step, and describes its items
//! as a [`Bracket`]. All of it is deterministic, and the encoding holds every bit of state that later steps depend on.

pub(crate) mod budget;
mod classes;
mod containers;
mod gk;
mod grid;
mod kll;
pub(crate) mod norm;
mod ranks;
mod scalar;
mod shapes;
pub(crate) mod table;
mod tree;

use self::classes::halvings;
use self::containers::Containers;
use self::grid::{FINEST, Grid};
use self::norm::{Norms, Reduced};
use self::scalar::Scalar;
use self::shapes::Shapes;
use crate::batch::Batch;
use crate::bracket::{Bracket, within};
use crate::codec::{Reader, Writer, count_bytes, require};
use crate::error::{Error, ErrorKind, Result};
use crate::spec::{Sketch, Spec};
use crate::total::Total;

/// A summary is exact up to this many distinct sizes or shapes.
pub(crate) const EXACT: usize = 2048;

/// Rows are added this many at a time, so that a sketch outgrows its budget only briefly and by little.
const CHUNK: usize = 2048;

pub(crate) fn not_present(row: &[f64]) -> Error {
    let message =
        format!("the summary holds fewer items of size {row:?} than the batch removes; remove only what was added");
    Error::new(ErrorKind::NotPresent, message)
}

#[derive(Clone, Debug)]
pub(crate) struct Compressed {
    items: u64,
    pub unplaceable: u64,
    /// The largest row that is placeable: the bin, or no limit in scheduling.
    limit: Vec<f64>,
    /// For each dimension, the sum over the placeable items.
    totals: Vec<Total>,
    /// The bytes that the body may take.
    room: u64,
    body: Body,
}

#[derive(Clone, Debug)]
enum Body {
    Scalar {
        fitting: Scalar,
        oversize: Grid,
    },
    MaxNorm {
        fitting: Norms,
        oversize: Grid,
    },
    /// `norms` covers the items on the grid. A removable summary and ROUNDED have none.
    Shapes {
        shapes: Shapes,
        norms: Option<Norms>,
    },
    /// The grid is a second view of all jobs, for distributions and for more machines than there are containers.
    Containers {
        containers: Containers,
        grid: Grid,
    },
}

impl Compressed {
    pub fn new(spec: &Spec) -> Self {
        let (capacity, dimensions) = (spec.capacities(), spec.dimensions.len());
        let grid = Grid::new(capacity.clone(), FINEST);
        let body = match spec.sketch() {
            Sketch::Tree | Sketch::Gk | Sketch::GkSimple | Sketch::Kll => {
                Body::Scalar { fitting: Scalar::new(spec, capacity[0]), oversize: grid }
            }
            Sketch::MaxNorm => Body::MaxNorm { fitting: Norms::new(spec), oversize: grid },
            Sketch::Shapes => {
                let norms = (!spec.removable).then(|| Norms::new(spec));
                Body::Shapes { shapes: Shapes::new(capacity.clone(), FINEST), norms }
            }
            Sketch::Rounded => {
                // A box is at most `epsilon / 2d` of a job's norm wide, and a machine's norms add up to `d * OPT` at most.
                let level = dimensions as u32 * halvings(4.0 * dimensions as f64 / spec.epsilon());
                Body::Shapes { shapes: Shapes::new(capacity.clone(), level), norms: None }
            }
            Sketch::Containers => Body::Containers { containers: Containers::new(spec), grid },
        };
        let limit = if spec.packs() { capacity } else { vec![f64::INFINITY; dimensions] };
        let room = spec.max_bytes.unwrap_or(0).saturating_sub(budget::header(spec));
        Self { items: 0, unplaceable: 0, limit, totals: vec![Total::default(); dimensions], room, body }
    }

    pub fn add(&mut self, spec: &Spec, batch: Batch) {
        for chunk in batch.chunks(CHUNK) {
            let (sums, unplaceable) = tally(chunk, &self.limit);
            self.totals.iter_mut().zip(sums).for_each(|(total, sum)| total.add(sum));
            self.unplaceable += unplaceable;
            self.items += chunk.items();
            match &mut self.body {
                Body::Scalar { fitting, oversize } => fitting.add(chunk, |size, count| oversize.add(&[size], count)),
                Body::MaxNorm { fitting, oversize } => {
                    fitting.add(chunk);
                    let too_large = chunk.rows().filter(|(row, _)| !within(row, &self.limit));
                    too_large.for_each(|(row, count)| oversize.add(row, count));
                }
                Body::Shapes { shapes, norms } => shapes.add(chunk, norms.as_mut()),
                Body::Containers { containers, grid } => {
                    containers.add(chunk);
                    chunk.rows().for_each(|(row, count)| grid.add(row, count));
                }
            }
            self.shrink(spec);
        }
    }

    /// Removes all of the batch or none.
    pub fn remove(&mut self, batch: Batch) -> Result<()> {
        let Body::Shapes { shapes, norms: None } = &mut self.body else {
            return Err(Error::new(ErrorKind::NotRemovable, "this sketch cannot remove items"));
        };
        shapes.remove(batch)?;
        for chunk in batch.chunks(CHUNK) {
            let (sums, unplaceable) = tally(chunk, &self.limit);
            self.totals.iter_mut().zip(sums).for_each(|(total, sum)| total.subtract(sum));
            self.unplaceable = self.unplaceable.saturating_sub(unplaceable);
        }
        self.items -= batch.items();
        Ok(())
    }

    pub fn merge(&mut self, spec: &Spec, other: &Compressed) {
        self.items += other.items;
        self.unplaceable += other.unplaceable;
        self.totals.iter_mut().zip(&other.totals).for_each(|(ours, &theirs)| ours.add(theirs));
        match (&mut self.body, &other.body) {
            (Body::Scalar { fitting, oversize }, Body::Scalar { fitting: theirs, oversize: their_grid }) => {
                fitting.merge(theirs, self.items);
                oversize.merge(their_grid);
            }
            (Body::MaxNorm { fitting, oversize }, Body::MaxNorm { fitting: theirs, oversize: their_grid }) => {
                fitting.merge(theirs, self.items);
                oversize.merge(their_grid);
            }
            (Body::Shapes { shapes, norms }, Body::Shapes { shapes: theirs, norms: their_norms }) => {
                norms.iter_mut().zip(their_norms).for_each(|(ours, theirs)| ours.merge(theirs, self.items));
                shapes.merge(theirs, norms.as_mut());
            }
            (Body::Containers { containers, grid }, Body::Containers { containers: theirs, grid: their_grid }) => {
                containers.merge(theirs);
                grid.merge(their_grid);
            }
            _ => unreachable!("mergeable specs have the same sketch"),
        }
        self.shrink(spec);
    }

    fn shrink(&mut self, spec: &Spec) {
        let (items, room, width) = (self.items, self.room as usize, count_bytes(self.items));
        let room_beside = |grid: &mut Grid| {
            grid.shrink(budget::side_grid(spec, self.room) as usize, width);
            room.saturating_sub(grid.bytes(width))
        };
        match &mut self.body {
            Body::Scalar { fitting, oversize } => _ = fitting.shrink(items, room_beside(oversize), width),
            Body::MaxNorm { fitting, oversize } => _ = fitting.shrink(items, room_beside(oversize), width),
            Body::Shapes { shapes, norms } => {
                if spec.sketch() == Sketch::Rounded && self.limit.len() == 1 && !spec.removable {
                    // Jobs under `epsilon / 2` of the largest are small: the scheduler needs only their volume.
                    shapes.grid.coarsen_small(halvings(4.0 / spec.epsilon()) as u16, 4);
                }
                let carried =
                    norms.as_mut().map(|norms| norms.shrink(items, budget::carried_norms(spec) as usize, width));
                let taken = carried.unwrap_or(0) + Shapes::table_bytes(self.limit.len(), width);
                shapes.grid.shrink(room.saturating_sub(taken), width);
            }
            Body::Containers { containers, grid } => {
                let loads: Vec<f64> = self.totals.iter().map(|total| total.low).collect();
                containers.shrink(&loads, room_beside(grid), width);
            }
        }
    }

    /// All items, one by one in their groups.
    pub fn bracket(&self) -> Bracket {
        let mut bracket = Bracket::new(self.limit.len());
        match &self.body {
            Body::Scalar { fitting, oversize } => {
                oversize.fill(&mut bracket);
                fitting.fill(&mut bracket);
            }
            Body::MaxNorm { fitting, oversize } => {
                oversize.fill(&mut bracket);
                fitting.fill(&mut bracket);
            }
            Body::Shapes { shapes, .. } => shapes.fill(&mut bracket),
            Body::Containers { grid, .. } => grid.fill(&mut bracket),
        }
        bracket.totals.clone_from(&self.totals);
        bracket
    }

    /// Like [`Compressed::bracket`], but with a grid of more than `bytes` coarsened to that.
    pub fn bracket_within(&self, bytes: usize) -> Bracket {
        let width = count_bytes(self.items);
        match &self.body {
            Body::Shapes { shapes, .. } if shapes.grid.bytes(width) > bytes => {
                let (mut shapes, mut bracket) = (shapes.clone(), Bracket::new(self.limit.len()));
                shapes.grid.shrink(bytes, width);
                shapes.fill(&mut bracket);
                bracket.totals.clone_from(&self.totals);
                bracket
            }
            _ => self.bracket(),
        }
    }

    /// The big jobs and the containers, if this sketch has them.
    pub fn containers(&self) -> Option<Bracket> {
        let Body::Containers { containers, .. } = &self.body else { return None };
        let mut bracket = containers.bracket();
        bracket.totals.clone_from(&self.totals);
        Some(bracket)
    }

    /// The norms of the items that fit, if this sketch has them.
    pub fn norms(&self) -> Option<Bracket> {
        match &self.body {
            Body::MaxNorm { fitting, .. } => Some(fitting.bracket(None)),
            Body::Shapes { shapes, norms: Some(norms) } => Some(norms.bracket(Some(shapes.frequent()))),
            _ => None,
        }
    }

    pub fn memory_bytes(&self) -> usize {
        let body = match &self.body {
            Body::Scalar { fitting, oversize } => fitting.memory_bytes() + oversize.memory_bytes(),
            Body::MaxNorm { fitting, oversize } => fitting.memory_bytes() + oversize.memory_bytes(),
            Body::Shapes { shapes, norms } => shapes.memory_bytes() + norms.as_ref().map_or(0, Norms::memory_bytes),
            Body::Containers { containers, grid } => containers.memory_bytes() + grid.memory_bytes(),
        };
        size_of::<Self>() + body
    }

    pub fn encode(&self, writer: &mut Writer) {
        self.totals.iter().for_each(|total| total.encode(writer));
        match &self.body {
            Body::Scalar { fitting, oversize } => {
                oversize.encode(writer);
                fitting.encode(writer);
            }
            Body::MaxNorm { fitting, oversize } => {
                oversize.encode(writer);
                fitting.encode(writer);
            }
            Body::Shapes { shapes, norms } => {
                shapes.encode(writer);
                norms.iter().for_each(|norms| norms.encode(writer));
            }
            Body::Containers { containers, grid } => {
                grid.encode(writer);
                containers.encode(writer);
            }
        }
    }

    /// Reads a sketch of `items` items, and checks that its parts agree with each other.
    pub fn decode(reader: &mut Reader, spec: &Spec, items: u64) -> Result<Self> {
        let mut sketch = Self { items, ..Self::new(spec) };
        sketch.totals = sketch.limit.iter().map(|_| Total::decode(reader)).collect::<Result<_>>()?;
        match &mut sketch.body {
            Body::Scalar { fitting, oversize } => oversize.decode(reader).and_then(|()| fitting.decode(reader))?,
            Body::MaxNorm { fitting, oversize } => oversize.decode(reader).and_then(|()| fitting.decode(reader))?,
            Body::Shapes { shapes, .. } => shapes.decode(reader)?,
            Body::Containers { grid, .. } => grid.decode(reader)?,
        }
        require(reader.take_counted() == items, "its groups do not add up to its item count")?;
        let bracket = sketch.bracket();
        sketch.unplaceable =
            bracket.groups().filter(|group| !within(group.high, &sketch.limit)).map(|group| group.count).sum();
        match &mut sketch.body {
            Body::Shapes { shapes, norms: Some(norms) } => {
                norms.decode(reader)?;
                let in_table = Reduced::of(shapes.frequent(), &sketch.limit).batch().items();
                require(reader.take_counted() + in_table == items - sketch.unplaceable, "its norms miss some items")?;
            }
            Body::Containers { containers, .. } => {
                containers.decode(reader)?;
                require((1..=items).contains(&reader.take_counted()), "its containers do not match its item count")?;
            }
            _ => {}
        }
        Ok(sketch)
    }
}

/// The sums over the rows within `limit`, and the number of items beyond it.
fn tally(batch: Batch, limit: &[f64]) -> (Vec<Total>, u64) {
    let (mut sums, mut beyond) = (vec![0.0; limit.len()], 0);
    if let ([limit], []) = (limit, batch.counts) {
        (sums[0], beyond) = tally_sizes(batch.values, *limit);
    } else {
        for (row, count) in batch.rows() {
            match within(row, limit) {
                true => sums.iter_mut().zip(row).for_each(|(sum, size)| *sum += size * count as f64),
                false => beyond += count,
            }
        }
    }
    (sums.into_iter().map(|sum| Total::around(sum, batch.len())).collect(), beyond)
}

/// [`tally`] for single sizes. It keeps several lanes and has no branch, so that it vectorises.
fn tally_sizes(sizes: &[f64], limit: f64) -> (f64, u64) {
    let (blocks, rest) = sizes.as_chunks::<8>();
    let (mut sums, mut fitting) = ([0.0; 8], [0u64; 8]);
    let mut take = |lane: usize, size: f64| {
        sums[lane] += if size <= limit { size } else { 0.0 };
        fitting[lane] += u64::from(size <= limit);
    };
    blocks.iter().for_each(|block| (0..8).for_each(|lane| take(lane, block[lane])));
    rest.iter().for_each(|&size| take(0, size));
    (sums.iter().sum(), sizes.len() as u64 - fitting.iter().sum::<u64>())
}
