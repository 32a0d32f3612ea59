//! Reads moments in time, from flags and from cells.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::{Result, anyhow, bail};

use crate::text::quoted;

/// Seconds to the year 3000. Milliseconds since 1970 exceed it, and so cannot pass for seconds.
const MAX_SECONDS: f64 = 32_503_680_000.0;

/// Reads RFC 3339 (in UTC if it has no offset), a date alone, or seconds since 1970.
pub fn parse(text: &str) -> Result<SystemTime> {
    if let Ok(seconds) = text.parse::<f64>() {
        if !(0.0..MAX_SECONDS).contains(&seconds) {
            bail!("{} is out of range for seconds since 1970; divide milliseconds by 1000", quoted(text));
        }
        return Ok(UNIX_EPOCH + Duration::from_secs_f64(seconds));
    }
    calendar(text).filter(|&time| time >= UNIX_EPOCH).ok_or_else(|| {
        anyhow!("{} is not a time; write 2025-03-01, 2025-03-01T14:30:00Z or seconds since 1970", quoted(text))
    })
}

/// Reads what [`parse`] does, and also `now` and `2h ago`.
pub fn parse_flag(text: &str) -> Result<SystemTime> {
    let ago = match text.strip_suffix("ago") {
        Some(span) => humantime::parse_duration(span.trim())?,
        None if text == "now" => Duration::ZERO,
        None => return parse(text),
    };
    SystemTime::now().checked_sub(ago).filter(|&time| time >= UNIX_EPOCH).ok_or_else(|| anyhow!("that is before 1970"))
}

fn calendar(text: &str) -> Option<SystemTime> {
    let (date, rest) = text.split_at_checked(10)?;
    let (clock, offset) = rest.split_at(rest.find(['+', '-', 'Z', 'z']).unwrap_or(rest.len()));
    let padding = "T00:00:00".get(clock.len()..).unwrap_or("");
    let local = humantime::parse_rfc3339_weak(&format!("{date}{clock}{padding}")).ok()?;
    if matches!(offset, "" | "Z" | "z") {
        return Some(local);
    }
    let digits = offset[1..].replace(':', "");
    let (hours, minutes) = digits.split_at_checked(2)?;
    let minutes = if minutes.is_empty() { 0 } else { minutes.parse::<u8>().ok().filter(|&minutes| minutes < 60)? };
    let shift = Duration::from_secs(u64::from(hours.parse::<u8>().ok()?) * 3600 + u64::from(minutes) * 60);
    match offset.as_bytes()[0] {
        b'+' => local.checked_sub(shift),
        b'-' => local.checked_add(shift),
        _ => None,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_spelling_gives_the_same_moment() {
        let midnight = UNIX_EPOCH + Duration::from_secs(1_740_787_200);
        let spellings = ["2025-03-01", "2025-03-01 00:00", "2025-03-01T05:30:00+05:30", "2025-02-28T19:00:00-05"];
        for text in spellings.into_iter().chain(["2025-03-01T00:00:00.000Z", "1740787200"]) {
            assert_eq!(parse(text).unwrap(), midnight, "{text}");
        }
    }

    #[test]
    fn what_could_be_misread_is_refused() {
        for text in ["01/03/2025", "1740787200000", "-1", "NaN", "", "2025-02-30", "2025-03-01T00:00:00+5"] {
            assert!(parse(text).is_err(), "{text}");
        }
    }
}
