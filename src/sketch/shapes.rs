//! Frequent shapes exactly, and the tail on a grid: the body of SHAPES and ROUNDED.
//!
//! New shapes enter a table. When it is full, the half with the least weight moves to the grid and the others lose that
//! much weight, as in Misra and Gries' algorithm. So at most `n / 512` items of any one shape ever reach the grid, and a
//! popular shape is not rounded up by a stray neighbour.

use std::collections::BTreeMap;

use super::grid::Grid;
use super::norm::Norms;
use super::not_present;
use super::table::Table;
use crate::batch::Batch;
use crate::bracket::Bracket;
use crate::codec::{NUMBER_BYTES, Reader, Writer};
use crate::error::Result;

const FREQUENT: usize = 1024;

#[derive(Clone, Debug)]
pub(super) struct Shapes {
    frequent: Table,
    /// The weight that each of the table's first rows has lost; later rows have lost none.
    lost: Vec<u64>,
    pub grid: Grid,
}

impl Shapes {
    pub fn new(capacity: Vec<f64>, first_level: u32) -> Self {
        Self {
            frequent: Table::new(capacity.len(), FREQUENT),
            lost: Vec::new(),
            grid: Grid::new(capacity, first_level),
        }
    }

    /// A bound on the table's encoded size.
    pub fn table_bytes(dimensions: usize, count_bytes: usize) -> usize {
        FREQUENT * (dimensions * NUMBER_BYTES + 2 * count_bytes)
    }

    /// The rows that have not moved to the grid.
    pub fn frequent(&self) -> Batch<'_> {
        self.frequent.batch()
    }

    /// Adds the batch. Rows that move to the grid are added to `norms` too.
    pub fn add(&mut self, mut batch: Batch, mut norms: Option<&mut Norms>) {
        loop {
            batch = self.frequent.add(batch);
            if batch.values.is_empty() {
                return;
            }
            self.lost.resize(FREQUENT, 0);
            let weights: Vec<u64> =
                self.frequent.counts().iter().zip(&self.lost).map(|(count, lost)| count - lost).collect();
            let median = *weights.clone().select_nth_unstable(FREQUENT / 2 - 1).1;
            let mut amounts = vec![0; FREQUENT];
            for (at, (row, count)) in self.frequent.batch().rows().enumerate() {
                self.lost[at] += median;
                if weights[at] <= median {
                    self.grid.add(row, count);
                    amounts[at] = count;
                }
            }
            if let Some(norms) = &mut norms {
                norms.add(Batch { counts: &amounts, ..self.frequent() });
            }
            self.take(&amounts);
        }
    }

    fn take(&mut self, amounts: &[u64]) {
        let left = self.frequent.counts().iter().zip(amounts).map(|(count, amount)| count - amount);
        self.lost = left.zip(&self.lost).filter(|&(left, _)| left > 0).map(|(left, &lost)| lost.min(left)).collect();
        self.frequent.subtract(amounts);
    }

    pub fn merge(&mut self, other: &Shapes, norms: Option<&mut Norms>) {
        self.grid.merge(&other.grid);
        self.add(other.frequent(), norms);
    }

    /// Removes all of the batch or none. A row is taken from the table first, and then from the cell around it.
    pub fn remove(&mut self, batch: Batch) -> Result<()> {
        let mut from_grid = BTreeMap::new();
        let from_table = self.frequent.share_out(batch, |row, count| {
            let (place, held) = self.grid.find(row).ok_or_else(|| not_present(row))?;
            let wanted = from_grid.entry(place).or_insert(0);
            *wanted += count;
            if *wanted <= held { Ok(()) } else { Err(not_present(row)) }
        })?;
        self.take(&from_table);
        self.grid.subtract(&from_grid);
        Ok(())
    }

    pub fn fill(&self, bracket: &mut Bracket) {
        self.frequent().rows().for_each(|(row, count)| bracket.push(count, row, row));
        self.grid.fill(bracket);
    }

    pub fn memory_bytes(&self) -> usize {
        self.frequent.memory_bytes() + 8 * self.lost.capacity() + self.grid.memory_bytes()
    }

    pub fn encode(&self, writer: &mut Writer) {
        self.frequent.encode(writer);
        (0..self.frequent.counts().len()).for_each(|at| writer.integer(self.lost.get(at).copied().unwrap_or(0)));
        self.grid.encode(writer);
    }

    /// Reads into an empty sketch.
    pub fn decode(&mut self, reader: &mut Reader) -> Result<()> {
        self.frequent = Table::decode(reader, self.frequent().dimensions, FREQUENT)?;
        self.lost = self.frequent.counts().iter().map(|&count| reader.at_most(count)).collect::<Result<_>>()?;
        self.grid.decode(reader)
    }
}
