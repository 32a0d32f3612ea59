//! Numbers for people. Sizes take the kind of unit that their capacity has, and bounds are rounded outwards.

use packsketch::Dimension;
use packsketch_client::v1;
use packsketch_proto::Timestamp;

use crate::text::grouped;

const BINARY: [&str; 6] = ["", "Ki", "Mi", "Gi", "Ti", "Pi"];
const DECIMAL: [&str; 6] = ["", "k", "M", "G", "T", "P"];
const DIGITS: i32 = 6;

/// `value` with at most `digits` significant digits, but all of its whole part.
fn rounded(value: f64, digits: i32, round: fn(f64) -> f64) -> f64 {
    if value == 0.0 || !value.is_finite() {
        return value;
    }
    let decimals = (digits - 1 - value.log10().floor() as i32).max(0);
    let scaled = value * 10f64.powi(decimals);
    // The last bits are the noise of binary fractions, which must not turn 0.3 into 0.300001.
    let whole = if (scaled - scaled.round()).abs() <= scaled * 1e-14 { scaled.round() } else { round(scaled) };
    format!("{whole}e-{decimals}").parse().unwrap_or(value)
}

/// The base and the suffixes that suit sizes like `capacity`.
fn scale(capacity: f64) -> Option<(f64, [&'static str; 6])> {
    let divides = |unit: f64| capacity >= unit && capacity % unit == 0.0;
    if divides(1_048_576.0) || (divides(1024.0) && !divides(1000.0) && capacity > 1e9) {
        Some((1024.0, BINARY))
    } else {
        divides(1e6).then_some((1000.0, DECIMAL))
    }
}

fn scaled(value: f64, capacity: f64, digits: i32, round: fn(f64) -> f64) -> String {
    let Some((base, suffixes)) = scale(capacity) else { return rounded(value, digits, round).to_string() };
    let power = (1..suffixes.len()).take_while(|&power| value >= base.powi(power as i32)).count();
    format!("{}{}", rounded(value / base.powi(power as i32), digits, round), suffixes[power])
}

/// A size in a dimension with this capacity, such as `1.5Gi`.
pub fn size(value: f64, capacity: f64) -> String {
    scaled(value, capacity, DIGITS, f64::round)
}

/// `cpu=0.5,memory=1536Mi`: exact, so that it can be given to a flag.
pub fn amounts(dimensions: &[Dimension], values: &[f64]) -> String {
    let amount = |(dimension, &value): (&Dimension, &f64)| {
        let (base, suffixes) = scale(dimension.capacity).unwrap_or((f64::INFINITY, BINARY));
        let divides = |power: &usize| value > 0.0 && value % base.powi(*power as i32) == 0.0;
        let power = (1..suffixes.len()).take_while(divides).count();
        format!("{}={}{}", dimension.name, value / base.powi(power as i32), suffixes[power])
    };
    dimensions.iter().zip(values).map(amount).collect::<Vec<_>>().join(",")
}

/// The capacities, as `--capacity` takes them.
pub fn capacities(dimensions: &[Dimension]) -> String {
    amounts(dimensions, &dimensions.iter().map(|dimension| dimension.capacity).collect::<Vec<_>>())
}

/// One size, or `(0.5, 2Gi)`.
pub fn shape(sizes: &[f64], dimensions: &[Dimension]) -> String {
    let sizes: Vec<_> =
        sizes.iter().zip(dimensions).map(|(&value, dimension)| size(value, dimension.capacity)).collect();
    if sizes.len() == 1 { sizes.concat() } else { format!("({})", sizes.join(", ")) }
}

/// What the numbers of a [`shape`] stand for.
pub fn shape_key(dimensions: &[Dimension]) -> String {
    let names: Vec<_> = dimensions.iter().map(|dimension| dimension.name.as_str()).collect();
    if names.len() == 1 { names.concat() } else { format!("({})", names.join(", ")) }
}

fn span(lower: String, upper: String) -> String {
    if lower == upper { lower } else { format!("{lower} to {upper}") }
}

pub fn count_interval(interval: Option<v1::CountInterval>) -> String {
    let interval = interval.unwrap_or_default();
    span(grouped(interval.lower()), grouped(interval.upper()))
}

/// An interval of sizes in a dimension with this capacity.
pub fn size_interval(interval: Option<v1::Interval>, capacity: f64) -> String {
    let interval = interval.unwrap_or_default();
    span(scaled(interval.lower(), capacity, DIGITS, f64::floor), scaled(interval.upper(), capacity, DIGITS, f64::ceil))
}

pub fn interval(interval: Option<v1::Interval>) -> String {
    size_interval(interval, 1.0)
}

/// A gap, rounded up.
pub fn gap(gap: f64) -> String {
    format!("{}%", rounded(gap * 100.0, 2, f64::ceil))
}

/// A share, rounded down.
pub fn percent(share: f64) -> String {
    format!("{}%", rounded(share * 100.0, 10, f64::floor))
}

pub fn bytes(count: u64) -> String {
    match count {
        0..1024 => format!("{count} bytes"),
        1024..1_048_576 => format!("{:.1} KiB", count as f64 / 1024.0),
        _ => format!("{:.1} MiB", count as f64 / 1_048_576.0),
    }
}

pub fn time(time: Option<Timestamp>) -> String {
    const YEAR_10000: u64 = 253_402_300_800;
    let seconds = time.and_then(|time| u64::try_from(time.seconds).ok()).filter(|&seconds| seconds < YEAR_10000);
    let time = seconds.map(|seconds| std::time::UNIX_EPOCH + std::time::Duration::from_secs(seconds));
    time.map_or_else(String::new, |time| humantime::format_rfc3339_seconds(time).to_string())
}

#[cfg(test)]
mod tests {
    use super::*;

    const GI: f64 = 1_073_741_824.0;

    #[test]
    fn sizes_follow_the_capacity() {
        assert_eq!(size(1.5 * GI, 64.0 * GI), "1.5Gi");
        assert_eq!(size(25e7, 1e9), "250M");
        assert_eq!(size(16384.0, 393_216.0), "16384");
        let dimensions = [Dimension::new("cpu", 16.0), Dimension::new("memory", 64.0 * GI)];
        assert_eq!(amounts(&dimensions, &[0.35, 1.5 * GI]), "cpu=0.35,memory=1536Mi");
    }

    #[test]
    fn a_printed_interval_contains_the_true_one() {
        let printed = |lower, upper| interval(Some(v1::Interval { lower: Some(lower), upper: Some(upper) }));
        assert_eq!(printed(2.0 / 3.0, 4.0 / 3.0), "0.666666 to 1.33334");
        assert_eq!(printed(0.3, 0.1 + 0.2), "0.3");
        assert_eq!(printed(123_456_789.5, 123_456_789.5), "123456789 to 123456790");
        assert_eq!(gap(0.01001), "1.1%");
    }
}
