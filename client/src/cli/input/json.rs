//! Streams the elements of JSON documents one at a time, and knows the line on which each ends.

use std::cell::Cell;
use std::fmt;
use std::io::{self, BufReader, Read};

use anyhow::{Result, anyhow};
use serde::de::{self, DeserializeSeed, Deserializer, IgnoredAny, MapAccess, SeqAccess, Visitor};
use serde_json::{Map, Value};

use super::source::Source;

const MAX_ELEMENT_BYTES: u64 = 16 << 20;

/// Where the elements stand in each of a file's documents.
#[derive(Clone, Copy, PartialEq)]
pub enum Nesting {
    /// The document is the element, as in JSON Lines.
    Flat,
    /// The document is an array of elements.
    Array,
    /// The document is an array, an object with an `items` array, or else one element.
    Kubernetes,
}

impl Nesting {
    /// Tells from the beginning of a text how it is nested, or that it is not JSON.
    pub fn detect(head: &[u8]) -> Option<Nesting> {
        let head = head.trim_ascii_start();
        match (head.first()?, head[1..].trim_ascii_start()) {
            (b'{', _) if is_kubernetes(head) => Some(Nesting::Kubernetes),
            (b'[', inner @ [b'{', ..]) if is_kubernetes(inner) => Some(Nesting::Kubernetes),
            (b'[', [b'{' | b'[' | b']', ..]) => Some(Nesting::Array),
            (b'{', _) | (b'[', [b'0'..=b'9' | b'"' | b'-', ..]) => Some(Nesting::Flat),
            _ => None,
        }
    }
}

/// Whether the first object has an `apiVersion`, a list of `items` or a `spec` with containers.
fn is_kubernetes(head: &[u8]) -> bool {
    struct Keys<'a>(&'a mut bool);

    impl<'de> Visitor<'de> for Keys<'_> {
        type Value = ();

        fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
            formatter.write_str("an object")
        }

        fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
            while let Some(key) = map.next_key::<String>()? {
                // A list of items is often longer than the head, so that failing to read it counts as well.
                *self.0 = key == "apiVersion" || key == "items";
                let value: Value = map.next_value()?;
                *self.0 = key == "apiVersion"
                    || (key == "items" && value.is_array())
                    || (key == "spec" && value.get("containers").is_some());
                if *self.0 {
                    break;
                }
            }
            Ok(())
        }
    }

    let mut found = false;
    let _cut_short = serde_json::Deserializer::from_slice(head).deserialize_map(Keys(&mut found));
    found
}

/// Calls `take` with each element and its last line.
pub fn read(source: Source, nesting: Nesting, take: &mut dyn FnMut(Value, u64) -> Result<()>) -> Result<()> {
    let position = Position::default();
    let input = Tracked { input: BufReader::new(source.into_reader()), position: &position };
    let mut parser = serde_json::Deserializer::from_reader(input);
    let mut walk = Walk { take, position: &position, refusal: None };
    // `end` fails, without consuming it, if anything but white space is left.
    while let Err(more) = parser.end() {
        let outcome = match nesting {
            _ if more.is_io() => Err(more),
            Nesting::Flat => serde::Deserialize::deserialize(&mut parser).and_then(|value| walk.element(value)),
            Nesting::Array | Nesting::Kubernetes => (&mut walk).deserialize(&mut parser),
        };
        if let Err(error) = outcome {
            return Err(walk.refusal.unwrap_or_else(|| {
                let message = error.to_string();
                let cause = message.rsplit_once(" at line ").map_or(message.as_str(), |(cause, _)| cause);
                let garbled = cause.contains("unicode") || cause.contains("escape");
                let advice = if garbled { "; if it is not UTF-8, name its code page with --encoding" } else { "" };
                anyhow!("line {}: cannot read the JSON: {cause}{advice}", position.line())
            }));
        }
    }
    Ok(())
}

#[derive(Default)]
struct Position {
    breaks: Cell<u64>,
    /// The line breaks before the last character that is not white space.
    breaks_before_text: Cell<u64>,
    element_bytes: Cell<u64>,
}

impl Position {
    fn line(&self) -> u64 {
        self.breaks_before_text.get() + 1
    }
}

/// serde_json reads a byte at a time, so that this sees exactly what it has parsed.
struct Tracked<'a, R> {
    input: R,
    position: &'a Position,
}

impl<R: Read> Read for Tracked<'_, R> {
    #[inline]
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Position { breaks, breaks_before_text, element_bytes } = self.position;
        let read = self.input.read(buffer)?;
        for byte in &buffer[..read] {
            match byte {
                b'\n' => breaks.set(breaks.get() + 1),
                b' ' | b'\t' | b'\r' => {}
                _ => breaks_before_text.set(breaks.get()),
            }
        }
        element_bytes.set(element_bytes.get() + read as u64);
        if element_bytes.get() > MAX_ELEMENT_BYTES {
            return Err(io::Error::other("one item is longer than 16 MiB; write one item a line"));
        }
        Ok(read)
    }
}

struct Walk<'a> {
    take: &'a mut dyn FnMut(Value, u64) -> Result<()>,
    position: &'a Position,
    /// The error of `take`, which serde could only carry as text.
    refusal: Option<anyhow::Error>,
}

impl Walk<'_> {
    fn element<E: de::Error>(&mut self, value: Value) -> Result<(), E> {
        self.position.element_bytes.set(0);
        (self.take)(value, self.position.line()).map_err(|error| {
            self.refusal = Some(error);
            E::custom("refused")
        })
    }
}

impl<'de> DeserializeSeed<'de> for &mut Walk<'_> {
    type Value = ();

    fn deserialize<D: Deserializer<'de>>(self, deserializer: D) -> Result<(), D::Error> {
        deserializer.deserialize_any(self)
    }
}

impl<'de> Visitor<'de> for &mut Walk<'_> {
    type Value = ();

    fn expecting(&self, formatter: &mut fmt::Formatter) -> fmt::Result {
        formatter.write_str("a list or an object")
    }

    /// Go writes an empty list as `null`.
    fn visit_unit<E: de::Error>(self) -> Result<(), E> {
        Ok(())
    }

    fn visit_seq<A: SeqAccess<'de>>(self, mut elements: A) -> Result<(), A::Error> {
        while let Some(value) = elements.next_element()? {
            self.element(value)?;
        }
        Ok(())
    }

    fn visit_map<A: MapAccess<'de>>(self, mut map: A) -> Result<(), A::Error> {
        let mut object = Map::new();
        while let Some(key) = map.next_key::<String>()? {
            if key == "items" {
                map.next_value_seed(&mut *self)?;
                while map.next_entry::<IgnoredAny, IgnoredAny>()?.is_some() {}
                return Ok(());
            }
            object.insert(key, map.next_value()?);
        }
        self.element(Value::Object(object))
    }
}
