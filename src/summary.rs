//! A summary of a stream: exact while it has seen few distinct shapes, and a sketch from then on.

use crate::batch::{Batch, MAX_ITEMS};
use crate::bracket::{Bracket, within};
use crate::error::{Result, ensure};
use crate::sketch::table::Table;
use crate::sketch::{Compressed, EXACT, not_present};
use crate::spec::Spec;

/// A mergeable summary of a stream of items, whose encoding never exceeds its spec's `max_bytes`.
///
/// Every change is deterministic, and either happens whole or is refused and changes nothing.
#[derive(Clone, Debug)]
pub struct Summary {
    pub(crate) spec: Spec,
    pub(crate) items: u64,
    pub(crate) state: State,
}

#[derive(Clone, Debug)]
pub(crate) enum State {
    Exact(Table),
    Compressed(Box<Compressed>),
}

impl State {
    fn empty(spec: &Spec) -> Self {
        Self::Exact(Table::new(spec.dimensions.len(), EXACT))
    }
}

impl Summary {
    /// An empty summary.
    pub fn new(spec: &Spec) -> Result<Self> {
        let spec = spec.resolved()?;
        Ok(Self { state: State::empty(&spec), spec, items: 0 })
    }

    /// The spec, with its defaults filled in.
    pub fn spec(&self) -> &Spec {
        &self.spec
    }

    /// The items held, unplaceable ones included.
    pub fn items(&self) -> u64 {
        self.items
    }

    /// The items that are larger than the spec's bin in some dimension.
    pub fn unplaceable(&self) -> u64 {
        match &self.state {
            State::Compressed(sketch) => sketch.unplaceable,
            State::Exact(_) if !self.spec.packs() => 0,
            State::Exact(table) => {
                let capacity = self.spec.capacities();
                table.batch().rows().filter(|(row, _)| !within(row, &capacity)).map(|(_, count)| count).sum()
            }
        }
    }

    /// Whether the summary still knows every item's size, as it does up to 2,048 distinct sizes or shapes.
    pub fn is_exact(&self) -> bool {
        matches!(self.state, State::Exact(_))
    }

    /// Roughly the memory that the summary takes.
    pub fn memory_bytes(&self) -> usize {
        let names: usize = self.spec.dimensions.iter().map(|dimension| 32 + dimension.name.len()).sum();
        let state = match &self.state {
            State::Exact(table) => table.memory_bytes(),
            State::Compressed(sketch) => sketch.memory_bytes(),
        };
        size_of::<Self>() + names + 8 * self.spec.speeds.len() + state
    }

    /// Adds the batch's items. A summary holds at most 2^63 - 1.
    pub fn add(&mut self, batch: &Batch) -> Result<()> {
        self.with_rows(batch, |summary, batch| {
            summary.count_in(batch.items())?;
            summary.absorb(batch);
            Ok(())
        })
    }

    /// Removes the batch's items from a removable summary.
    ///
    /// An exact summary refuses any item that it does not hold. A compressed one refuses an item unless it holds one of
    /// about that size, and cannot tell the two apart.
    pub fn remove(&mut self, batch: &Batch) -> Result<()> {
        ensure!(self.spec.removable, NotRemovable, "this summary takes no removals; create one as removable");
        self.with_rows(batch, |summary, batch| {
            match &mut summary.state {
                State::Exact(table) => table.subtract(&table.share_out(batch, |row, _| Err(not_present(row)))?),
                State::Compressed(sketch) => sketch.remove(batch)?,
            }
            summary.items -= batch.items();
            if summary.items == 0 {
                summary.state = State::empty(&summary.spec);
            }
            Ok(())
        })
    }

    /// Adds the other summary's items. The specs may differ only in `machines`, `speeds`, `seed` and `max_bytes`.
    pub fn merge(&mut self, other: &Summary) -> Result<()> {
        self.spec.check_mergeable(&other.spec)?;
        self.count_in(other.items)?;
        match &other.state {
            State::Exact(table) => self.absorb(table.batch()),
            State::Compressed(theirs) => self.compressed(|ours, spec| ours.merge(spec, theirs)),
        }
        Ok(())
    }

    /// Checks the batch's width, and hands it on without any -0.
    fn with_rows(&mut self, batch: &Batch, change: impl FnOnce(&mut Self, Batch) -> Result<()>) -> Result<()> {
        let (given, wanted) = (batch.dimensions, self.spec.dimensions.len());
        ensure!(given == wanted, InvalidBatch, "the rows have {given} values, but the summary has {wanted} dimensions");
        if batch.has_negative_zero {
            let values: Vec<f64> = batch.values.iter().map(|value| value.abs()).collect();
            return change(self, Batch::trusted(given, &values, batch.counts));
        }
        change(self, *batch)
    }

    fn count_in(&mut self, more: u64) -> Result<()> {
        let held = self.items;
        ensure!(
            more <= MAX_ITEMS - held,
            CountOverflow,
            "{more} more items beside the {held} held would pass the limit of {MAX_ITEMS}; start another summary"
        );
        self.items += more;
        Ok(())
    }

    fn absorb(&mut self, mut batch: Batch) {
        if let State::Exact(table) = &mut self.state {
            batch = table.add(batch);
        }
        if !batch.values.is_empty() {
            self.compressed(|sketch, spec| sketch.add(spec, batch));
        }
    }

    /// Changes the sketch, which is first made from the table if need be.
    fn compressed(&mut self, change: impl FnOnce(&mut Compressed, &Spec)) {
        if let State::Exact(table) = &self.state {
            let mut sketch = Box::new(Compressed::new(&self.spec));
            sketch.add(&self.spec, table.batch());
            self.state = State::Compressed(sketch);
        }
        if let State::Compressed(sketch) = &mut self.state {
            change(sketch, &self.spec);
        }
    }

    pub(crate) fn bracket(&self) -> Bracket {
        match &self.state {
            State::Exact(table) => Bracket::exact(table.batch()),
            State::Compressed(sketch) => sketch.bracket(),
        }
    }
}
