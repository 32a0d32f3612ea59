//! Any text is refused, or gives a quantity that agrees with the standard parser and survives being printed.
#![no_main]

use packsketch::quantity;

libfuzzer_sys::fuzz_target!(|text: &str| {
    let Ok(value) = quantity::parse(text) else { return };
    assert_eq!(quantity::check(value).map(f64::to_bits), Ok(value.to_bits()));
    assert!(text.trim().parse::<f64>().ok().is_none_or(|standard| standard == value));
    assert_eq!(quantity::parse(&value.to_string()), Ok(value));
});
