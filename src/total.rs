//! A running sum of quantities, kept as an interval that always holds the true sum.
//!
//! The two ends are rounded outwards at every step. Their range exceeds 2^63 items of 2^53 by far, so a total never
//! wraps or saturates. The interval is about 10^-12 of the sum wide, plus 4 * 10^-16 for every batch.

use crate::codec::{Reader, Writer, require};
use crate::error::Result;
use crate::quantity::CUT;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub(crate) struct Total {
    pub low: f64,
    pub high: f64,
}

impl Total {
    /// Encloses a sum of `terms` products of a quantity and a count, added up in `f64` in any order.
    pub fn around(sum: f64, terms: usize) -> Self {
        let error = (terms + 4) as f64 * f64::EPSILON + CUT;
        Self { low: sum * (1.0 - error), high: sum * (1.0 + error) }
    }

    pub fn add(&mut self, other: Self) {
        if other.high > 0.0 {
            *self = Self { low: (self.low + other.low).next_down().max(0.0), high: (self.high + other.high).next_up() };
        }
    }

    pub fn subtract(&mut self, other: Self) {
        if other.high > 0.0 {
            let (low, high) = (self.low - other.high, self.high - other.low);
            *self = Self { low: low.next_down().max(0.0), high: high.next_up().max(0.0) };
        }
    }

    pub fn encode(self, writer: &mut Writer) {
        writer.float(self.low);
        writer.float(self.high);
    }

    pub fn decode(reader: &mut Reader) -> Result<Self> {
        let (low, high) = (reader.float()?, reader.float()?);
        require(low <= high, "a total's ends are reversed")?;
        Ok(Self { low, high })
    }
}
