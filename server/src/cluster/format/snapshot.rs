//! A whole catalog at one position of the log, as the object store holds it.

use std::{ops::Bound, sync::Arc};

use prost::{Message, bytes::Bytes};

use super::{Position, Unreadable, command::Blank, seal, summary, unseal};
use crate::{
    error::Result,
    state::{Catalog, Entry, Held, Logged, Part, Producer, Sketch},
    time::Time,
};

const SNAPSHOT: &[u8; 4] = b"PSKC";

#[derive(Message)]
struct Snapshot {
    #[prost(message, required, tag = "1")]
    position: Position,
    #[prost(uint64, tag = "2")]
    revision: u64,
    #[prost(message, repeated, tag = "3")]
    entries: Vec<StoredEntry>,
}

#[derive(Message)]
struct StoredEntry {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(message, required, tag = "2")]
    blank: Blank,
    #[prost(uint64, tag = "3")]
    incarnation: u64,
    #[prost(uint64, tag = "4")]
    revision: u64,
    #[prost(int64, tag = "5")]
    created: i64,
    #[prost(int64, tag = "6")]
    updated: i64,
    #[prost(message, repeated, tag = "7")]
    parts: Vec<StoredPart>,
    #[prost(message, repeated, tag = "8")]
    producers: Vec<StoredProducer>,
}

#[derive(Message)]
struct StoredPart {
    #[prost(int64, tag = "1")]
    start: i64,
    #[prost(uint64, tag = "2")]
    revision: u64,
    #[prost(bytes = "bytes", tag = "3")]
    summary: Bytes,
}

#[derive(Message)]
struct StoredProducer {
    #[prost(string, tag = "1")]
    name: String,
    #[prost(uint64, tag = "2")]
    sequence: u64,
    #[prost(int64, tag = "3")]
    updated: i64,
}

/// Fails if a summary is damaged.
pub fn encode(catalog: &Catalog, position: &Position) -> Result<Bytes> {
    let entries = catalog.from(Bound::Unbounded).map(|(name, _)| Ok(StoredEntry::new(name, catalog.entry(name)?)));
    let entries = entries.collect::<Result<_>>()?;
    Ok(seal(SNAPSHOT, &Snapshot { position: position.clone(), revision: catalog.revision, entries }))
}

pub fn decode(bytes: &Bytes) -> Result<(Catalog, Position), Unreadable> {
    let (Snapshot { position, revision, entries }, _) = unseal(SNAPSHOT, bytes)?;
    let mut catalog = Catalog::default();
    for stored in entries {
        catalog.insert(stored.name.as_str().into(), Held::Sound(Arc::new(stored.read()?)));
    }
    (catalog.revision, catalog.position) = (revision, position.to_bytes());
    Ok((catalog, position))
}

impl StoredEntry {
    fn new(name: &str, entry: &Entry) -> StoredEntry {
        let parts = entry.parts().iter().map(|(start, part)| StoredPart {
            start: start.0,
            revision: part.revision,
            summary: part.sketch.encode().into(),
        });
        let producers = entry.producers.names().filter_map(|name| {
            let Producer { sequence, updated } = *entry.producers.get(name)?;
            Some(StoredProducer { name: name.to_string(), sequence, updated: updated.0 })
        });
        StoredEntry {
            name: name.into(),
            blank: Blank::new(entry.blank.encode().into(), entry.window),
            incarnation: entry.incarnation,
            revision: entry.revision,
            created: entry.created.0,
            updated: entry.updated.0,
            parts: parts.collect(),
            producers: producers.collect(),
        }
    }

    fn read(self) -> Result<Entry, Unreadable> {
        let (blank, window) = self.blank.read()?;
        let mut entry = Entry::new(blank, window, self.incarnation, Time(self.created));
        (entry.revision, entry.updated) = (self.revision, Time(self.updated));
        for part in self.parts {
            let sketch = Sketch::new(summary(&part.summary)?);
            entry.insert_part(Time(part.start), Part { sketch, revision: part.revision, logged: Logged::default() });
        }
        for StoredProducer { name, sequence, updated } in self.producers {
            entry.producers.set(name.into(), Producer { sequence, updated: Time(updated) });
        }
        Ok(entry)
    }
}
