//! Exact arithmetic between the user's decimals and ticks, with every rounding in a stated direction.

use num_bigint::BigInt;
use num_traits::{One, Pow, ToPrimitive, Zero};

use super::instance::Ticks;
use crate::answer::Interval;
use crate::quantity::{self, Decimal};

pub type Ratio = num_rational::BigRational;

/// The most significant digits in the shortest spelling of an `f64`.
const ALL_DIGITS: usize = 17;

pub fn whole(value: impl Into<BigInt>) -> Ratio {
    Ratio::from_integer(value.into())
}

pub fn power_of_ten(exponent: i32) -> Ratio {
    let power = BigInt::from(10).pow(exponent.unsigned_abs());
    if exponent < 0 { Ratio::new_raw(BigInt::one(), power) } else { whole(power) }
}

/// Not reduced, which a comparison does not need.
fn value(decimal: Decimal) -> Ratio {
    let (numerator, denominator) = power_of_ten(decimal.exponent).into_raw();
    Ratio::new_raw(numerator * decimal.digits, denominator)
}

/// The number that a quantity stands for.
pub fn ratio(quantity: f64) -> Ratio {
    let value = value(Decimal::of(quantity));
    if value.is_integer() { value } else { value.reduced() }
}

/// For guidance and for figures that are not bounds.
pub fn nearest(ratio: &Ratio) -> f64 {
    ratio.to_f64().unwrap_or(f64::MAX)
}

/// The nearest `f64` whose printed form is at most `ratio`.
pub fn printed_down(ratio: &Ratio) -> f64 {
    let near = nearest(ratio);
    if value(Decimal::spelled(near, ALL_DIGITS)) <= *ratio { near } else { near.next_down() }
}

/// The nearest `f64` whose printed form is at least `ratio`.
pub fn printed_up(ratio: &Ratio) -> f64 {
    let near = nearest(ratio);
    if value(Decimal::spelled(near, ALL_DIGITS)) >= *ratio { near } else { near.next_up() }
}

pub fn printed_outwards(lower: &Ratio, upper: &Ratio) -> Interval<f64> {
    Interval { lower: printed_down(lower), upper: printed_up(upper) }
}

/// `upper / lower - 1`; 0 when both are 0, and 1 when only `lower` is.
pub fn gap(lower: &Ratio, upper: &Ratio) -> f64 {
    if lower.is_zero() { f64::from(!upper.is_zero()) } else { printed_up(&(upper / lower - whole(1))) }
}

/// `floor(a * b)`, without the cost of reducing the product.
pub fn floor_of_product(a: &Ratio, b: &Ratio) -> BigInt {
    a.numer() * b.numer() / (a.denom() * b.denom())
}

pub fn saturated(value: &BigInt) -> u64 {
    value.to_u64().unwrap_or(u64::MAX)
}

/// A dimension's unit: a tick is `divisor / 10^exponent` of the user's.
#[derive(Clone, Copy, Debug)]
pub struct Scale {
    exponent: i32,
    pub divisor: u64,
}

impl Scale {
    /// Puts `reference` between 10^17 and 10^18 ticks, so that every quantity down to a thousandth of it is exact.
    pub fn around(reference: f64) -> Self {
        Self { exponent: 18 - reference.max(quantity::MIN_POSITIVE).log10().ceil() as i32, divisor: 1 }
    }

    /// The quantity in undivided ticks, rounded down and up. Both stop at `u64::MAX`, which fits no bin.
    #[inline]
    pub fn ticks(&self, quantity: f64) -> Interval<Ticks> {
        let Decimal { digits, exponent } = Decimal::of(quantity);
        let power = exponent + self.exponent;
        let (lower, upper) = match 10u64.checked_pow(power.unsigned_abs()) {
            _ if digits == 0 => (0, 0),
            Some(factor) if power >= 0 => (digits.saturating_mul(factor), digits.saturating_mul(factor)),
            Some(factor) => (digits / factor, digits.div_ceil(factor)),
            None if power >= 0 => (u64::MAX, u64::MAX),
            None => (0, 1),
        };
        Interval { lower, upper }
    }

    /// Ticks in one of the user's units.
    pub fn per_unit(&self) -> Ratio {
        let power = power_of_ten(self.exponent);
        Ratio::new_raw(power.numer().clone(), power.denom() * self.divisor)
    }

    /// A volume in ticks, rounded down.
    pub fn volume(&self, volume: f64) -> u128 {
        if volume <= 0.0 {
            return 0;
        }
        let exact = Ratio::from_float(volume).unwrap_or_default();
        floor_of_product(&exact, &self.per_unit()).to_u128().unwrap_or(u128::MAX)
    }

    /// Ticks in the user's units, not reduced.
    pub fn units(&self, ticks: u128) -> Ratio {
        let per_unit = self.per_unit();
        Ratio::new_raw(per_unit.denom() * ticks, per_unit.numer().clone())
    }
}
