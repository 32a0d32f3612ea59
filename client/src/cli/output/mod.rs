//! Prints replies: as proto JSON, or for people. An answer looks the same whether a server gave it or a file.

pub mod distribution;
pub mod estimate;
pub mod planning;
pub mod summary;
mod table;
pub mod units;

use std::io::{self, Write};

use anyhow::Result;
use serde::Serialize;

/// The answer could not be written, which is no fault of the input.
#[derive(Debug, thiserror::Error)]
#[error("cannot write the output")]
pub struct WriteFailed(#[source] pub io::Error);

#[derive(Clone, Copy)]
pub struct Output {
    pub json: bool,
}

impl Output {
    /// Prints one line of JSON, or else what `for_people` gives.
    pub fn reply(self, reply: &impl Serialize, for_people: impl FnOnce() -> String) -> Result<()> {
        let text = if self.json { serde_json::to_string(reply)? + "\n" } else { for_people() };
        write(text.as_bytes())
    }
}

pub fn write(bytes: &[u8]) -> Result<()> {
    let mut stdout = io::stdout().lock();
    Ok(stdout.write_all(bytes).and_then(|()| stdout.flush()).map_err(WriteFailed)?)
}
