//! Gathers items into chunks. The same rows always give the same chunks, which resuming an `add` relies on.

use std::time::{Duration, SystemTime, UNIX_EPOCH};

use anyhow::Result;

/// Small enough to stay in the processor's cache, and far below the server's limits.
const CHUNK_VALUES: usize = 32_768;

/// Consecutive items of a file.
#[derive(Default)]
pub struct Chunk {
    /// Row after row.
    pub values: Vec<f64>,
    /// One for each row, or none if all are 1.
    pub counts: Vec<u64>,
    pub rows: usize,
    /// The start of the time bucket that all the rows fall in.
    pub time: Option<SystemTime>,
    pub first_line: u64,
    pub last_line: u64,
}

impl Chunk {
    pub fn items(&self) -> u64 {
        self.counts.iter().copied().reduce(u64::saturating_add).unwrap_or(self.rows as u64)
    }

    /// Where the chunk stands in its file, for messages.
    pub fn lines(&self) -> String {
        match (self.first_line, self.last_line) {
            (first, last) if first == last => format!("line {first}"),
            (first, last) => format!("line {first} to line {last}"),
        }
    }
}

/// Where chunks go.
pub type Sink<'a> = &'a mut dyn FnMut(&Chunk) -> Result<()>;

pub struct Chunker<'a> {
    chunk: Chunk,
    chunks: u64,
    bucket: Duration,
    sink: Sink<'a>,
}

impl<'a> Chunker<'a> {
    /// Rows with times share a chunk only within one `bucket`.
    pub fn new(bucket: Duration, sink: Sink<'a>) -> Self {
        Chunker { chunk: Chunk::default(), chunks: 0, bucket, sink }
    }

    #[inline]
    pub fn push(&mut self, sizes: &[f64], count: u64, time: Option<SystemTime>, line: u64) -> Result<()> {
        if count == 0 {
            return Ok(());
        }
        let time = time.map(|time| self.bucket_start(time));
        if self.chunk.values.len() >= CHUNK_VALUES || time != self.chunk.time {
            self.flush()?;
            self.chunk.time = time;
        }
        let chunk = &mut self.chunk;
        if chunk.rows == 0 {
            chunk.first_line = line;
        }
        if count != 1 || !chunk.counts.is_empty() {
            chunk.counts.resize(chunk.rows, 1);
            chunk.counts.push(count);
        }
        sizes.iter().for_each(|&size| chunk.values.push(size));
        chunk.rows += 1;
        chunk.last_line = line;
        Ok(())
    }

    /// Hands on the last chunk, and returns how many there were.
    pub fn finish(mut self) -> Result<u64> {
        self.flush().map(|()| self.chunks)
    }

    fn flush(&mut self) -> Result<()> {
        if self.chunk.rows > 0 {
            self.chunks += 1;
            (self.sink)(&self.chunk)?;
        }
        self.chunk.values.clear();
        self.chunk.counts.clear();
        self.chunk.rows = 0;
        Ok(())
    }

    fn bucket_start(&self, time: SystemTime) -> SystemTime {
        let seconds = time.duration_since(UNIX_EPOCH).unwrap_or_default().as_secs();
        UNIX_EPOCH + Duration::from_secs(seconds - seconds % self.bucket.as_secs().max(1))
    }
}
