//! Reads the numbers in a table's cells, with either decimal mark and with thousands separators.
//!
//! A file has one decimal mark. Any cell that can be read in only one way settles it; `1,234` alone never does.

use std::borrow::Cow;

use anyhow::{Result, anyhow, bail};
use clap::ValueEnum;
use packsketch::quantity;

use super::records::Delimiter;
use crate::text::quoted;

const SPACES: [char; 6] = [' ', '\u{a0}', '\u{2009}', '\u{202f}', '\'', '\u{2019}'];
const CURRENCIES: [char; 5] = ['$', '€', '£', '¥', '₹'];
/// With this many digits, a number and its power of ten are both exact, so that their quotient is correctly rounded.
const EXACT_DIGITS: usize = 15;
const POWERS_OF_TEN: [f64; EXACT_DIGITS + 1] =
    [1e0, 1e1, 1e2, 1e3, 1e4, 1e5, 1e6, 1e7, 1e8, 1e9, 1e10, 1e11, 1e12, 1e13, 1e14, 1e15];

/// The mark before the fraction of a number.
#[derive(Clone, Copy, Debug, PartialEq, ValueEnum)]
pub enum Decimal {
    /// 1,234.5
    Point,
    /// 1.234,5
    Comma,
}

/// The number format of one file, as far as it is known.
pub struct Numbers {
    mark: Option<Decimal>,
    /// Spreadsheets with a decimal comma write semicolons or tabs, so only there can a lone `1.234` mean 1234.
    of_any_locale: bool,
}

impl Numbers {
    /// Takes the mark from `given`, or else from the first cell of `sample` that shows it.
    pub fn new<'a>(given: Option<Decimal>, delimiter: Delimiter, mut sample: impl Iterator<Item = &'a [u8]>) -> Self {
        let mark = given.or_else(|| {
            sample.find_map(|cell| match readings(without_currency(&decode(cell))) {
                (Some(_), None) => Some(Decimal::Point),
                (None, Some(_)) => Some(Decimal::Comma),
                _ => None,
            })
        });
        Numbers { mark, of_any_locale: matches!(delimiter, Delimiter::SEMICOLON | Delimiter::TAB) }
    }

    /// A faster [`Numbers::size`], for the commonest cells only.
    #[inline(always)]
    pub fn plain_size(&self, cell: &[u8]) -> Option<f64> {
        plain(cell, self.mark == Some(Decimal::Point))
    }

    pub fn size(&mut self, cell: &[u8]) -> Result<f64> {
        self.quantity(&decode(cell))
    }

    /// Reads a size that may have a currency sign.
    pub fn price(&mut self, cell: &[u8]) -> Result<f64> {
        self.quantity(without_currency(&decode(cell)))
    }

    #[inline]
    pub fn count(&mut self, cell: &[u8]) -> Result<u64> {
        match plain(cell, false) {
            Some(value) => Ok(value as u64),
            None => count(&self.standard(&decode(cell))?),
        }
    }

    fn quantity(&mut self, text: &str) -> Result<f64> {
        if self.mark == Some(Decimal::Point)
            && let Ok(value) = quantity::parse(text)
        {
            return Ok(value);
        }
        Ok(quantity::parse(&self.standard(text)?)?)
    }

    /// Rewrites a number with a decimal point and no thousands separators. What is no number is left as it is.
    fn standard(&mut self, text: &str) -> Result<String> {
        if text.is_empty() {
            bail!("the cell is empty; write 0 if that is meant");
        }
        let (mark, standard) = match (readings(text), self.mark) {
            ((None, None), _) => return Ok(text.to_owned()),
            ((Some(point), Some(comma)), _) if point == comma => return Ok(point),
            ((Some(point), _), Some(Decimal::Point)) | ((Some(point), None), None) => (Decimal::Point, point),
            ((_, Some(comma)), Some(Decimal::Comma)) | ((None, Some(comma)), None) => (Decimal::Comma, comma),
            ((Some(point), Some(_)), None) if text.contains('.') && !self.of_any_locale => (Decimal::Point, point),
            ((Some(point), Some(comma)), None) => {
                bail!("{} is {point} with --decimal point and {comma} with --decimal comma; pass one", quoted(text))
            }
            (_, Some(mark)) => {
                let mark = if mark == Decimal::Point { "point" } else { "comma" };
                bail!(
                    "{} is no number with a decimal {mark}, which this file is read with; see --decimal",
                    quoted(text)
                )
            }
        };
        self.mark = Some(mark);
        Ok(standard)
    }
}

/// Reads a number of items, such as `3`, `3.0` or `1e12`.
pub fn count(text: &str) -> Result<u64> {
    let whole = || quantity::parse(text).ok().filter(|value| value.fract() == 0.0).map(|value| value as u64);
    let count = text.parse().ok().or_else(whole).filter(|&count| i64::try_from(count).is_ok());
    count.ok_or_else(|| anyhow!("{} is not a count: a whole number from 0 to 2^63 - 1", quoted(text)))
}

/// Whether a cell is a valid quantity with one decimal mark or the other.
pub fn is_number(cell: &[u8]) -> bool {
    let (point, comma) = readings(without_currency(&decode(cell)));
    point.into_iter().chain(comma).any(|text| quantity::parse(&text).is_ok())
}

/// Whether a cell is a number or a failed attempt at one, and so must not pass for a title or a column's name.
pub fn is_meant_as_number(cell: &[u8]) -> bool {
    const NO_VALUE: [&str; 8] = ["nan", "inf", "infinity", "null", "none", "na", "n/a", "#n/a"];
    let text = decode(cell).to_lowercase();
    let text = without_currency(&text).trim_start_matches(['-', '+', '\u{2212}', '.', '(']);
    let starts_as_number =
        text.starts_with(char::is_numeric) && text.chars().filter(|c| c.is_alphabetic()).count() <= 3;
    starts_as_number || NO_VALUE.contains(&text) || (text.starts_with('#') && text.ends_with(['!', '?']))
}

/// The common case: up to 15 digits, with a point among them if `point` allows it.
#[inline(always)]
fn plain(cell: &[u8], point: bool) -> Option<f64> {
    if cell.is_empty() || cell.len() > EXACT_DIGITS {
        return None;
    }
    let (mut digits, mut decimals) = (0i64, 0);
    for (at, &byte) in cell.iter().enumerate() {
        if byte.is_ascii_digit() {
            digits = digits * 10 + i64::from(byte - b'0');
        } else if byte == b'.' && point && decimals == 0 && at + 1 < cell.len() {
            decimals = cell.len() - at - 1;
        } else {
            return None;
        }
    }
    Some(if decimals == 0 { digits as f64 } else { digits as f64 / POWERS_OF_TEN[decimals] })
}

/// Outside UTF-8, no-break spaces and currency signs are taken to be those of Windows-1252.
fn decode(cell: &[u8]) -> Cow<'_, str> {
    match str::from_utf8(cell) {
        Ok(text) => Cow::Borrowed(text.trim()),
        Err(_) => Cow::Owned(encoding_rs::WINDOWS_1252.decode_without_bom_handling(cell).0.trim().to_owned()),
    }
}

fn without_currency(text: &str) -> &str {
    text.trim_matches(CURRENCIES).trim()
}

/// The standard form of `text` with a decimal point, and with a decimal comma, where it has one.
fn readings(text: &str) -> (Option<String>, Option<String>) {
    (reading(text, '.', ','), reading(text, ',', '.'))
}

fn reading(text: &str, decimal: char, thousands: char) -> Option<String> {
    let text = text.strip_prefix('+').unwrap_or(text);
    let separates = |c: char| c == thousands || SPACES.contains(&c);
    let end = text.find(|c: char| !(c.is_ascii_digit() || c == decimal || separates(c))).unwrap_or(text.len());
    let (number, suffix) = text.split_at(end);
    let (whole, fraction) = number.split_once(decimal).unwrap_or((number, ""));
    let groups: Vec<&str> = whole.split(separates).collect();
    let grouped_well = match groups[..] {
        // Groups of two in the middle are the Indian way: 12,34,567.
        [first, ref middle @ .., last] => {
            matches!(first.as_bytes(), [b'1'..=b'9', rest @ ..] if rest.len() < 3)
                && middle.iter().all(|group| matches!(group.len(), 2 | 3))
                && last.len() == 3
        }
        _ => !(whole.is_empty() && fraction.is_empty()),
    };
    let point = if fraction.is_empty() { "" } else { "." };
    (grouped_well && fraction.bytes().all(|byte| byte.is_ascii_digit()))
        .then(|| format!("{}{point}{fraction}{suffix}", groups.concat()))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_fast_path_agrees_with_the_standard_parser() {
        let mut random = fastrand::Rng::with_seed(1);
        for _ in 0..20_000 {
            let mut text: String = (0..random.usize(1..EXACT_DIGITS)).map(|_| random.digit(10)).collect();
            text.insert(random.usize(..text.len()), '.');
            assert_eq!(plain(text.as_bytes(), true), text.parse().ok(), "{text}");
        }
        for text in ["", ".", "1.2.3", "1..", "-1", "1e3"] {
            assert_eq!(plain(text.as_bytes(), true), None, "{text}");
        }
    }

    #[test]
    fn counts_are_whole_and_exact() {
        assert_eq!(count("9007199254740993").unwrap(), (1 << 53) + 1);
        assert_eq!(count("1e12").unwrap(), 1_000_000_000_000);
        for text in ["1.5", "-1", "9223372036854775808", "many"] {
            assert!(count(text).is_err(), "{text}");
        }
    }
}
