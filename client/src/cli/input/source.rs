//! Turns a file or standard input into a stream of text: unzips it, decodes it, and shows progress.
//!
//! Text in a legacy code page passes through as it is, since digits and separators are the same in all of them.

use std::fs::File;
use std::io::{self, Cursor, Read};
use std::path::Path;

use anyhow::{Result, bail};
use encoding_rs::{Encoding, UTF_16BE, UTF_16LE};
use encoding_rs_io::DecodeReaderBytesBuilder;
use flate2::read::MultiGzDecoder;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};

/// How much of the text decides its format and layout.
const HEAD_BYTES: usize = 256 << 10;
/// Smaller files are read before a bar could be seen.
const PROGRESS_FROM_BYTES: u64 = 32 << 20;

const FOREIGN_FORMATS: [(&[u8], &str); 7] = [
    (b"PK\x03\x04", "a workbook or zip archive; save the sheet as CSV"),
    (b"\xd0\xcf\x11\xe0", "an Excel workbook; save the sheet as CSV"),
    (b"\x28\xb5\x2f\xfd", "compressed with zstd; pipe it through zstdcat"),
    (b"\xfd7zXZ", "compressed with xz; pipe it through xzcat"),
    (b"BZh9", "compressed with bzip2; pipe it through bzcat"),
    (b"PAR1", "Parquet; export it as CSV"),
    (b"apiVersion:", "YAML; ask kubectl for -o json"),
];

type Stream = Box<dyn Read>;

/// Text whose beginning can be looked at before it is read.
pub struct Source {
    head: Vec<u8>,
    rest: Stream,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, encoding: Option<&'static Encoding>) -> Result<Source> {
        if path == Path::new("-") {
            return Source::new(Box::new(io::stdin()), encoding);
        }
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        if length < PROGRESS_FROM_BYTES {
            return Source::new(Box::new(file), encoding);
        }
        // indicatif draws nothing unless standard error is a terminal.
        let style = ProgressStyle::with_template("{wide_bar} {bytes} of {total_bytes}, {eta} left")?;
        let bar = ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear);
        Source::new(Box::new(bar.wrap_read(file)), encoding)
    }

    /// Reads from any stream. A byte-order mark overrides `encoding`.
    pub fn new(stream: Stream, encoding: Option<&'static Encoding>) -> Result<Source> {
        let mut raw = Source::peek(stream)?;
        if raw.head.starts_with(b"\x1f\x8b") {
            raw = Source::peek(Box::new(MultiGzDecoder::new(raw.into_reader())))?;
        }
        if let Some((_, what)) = FOREIGN_FORMATS.iter().find(|(magic, _)| raw.head.starts_with(magic)) {
            bail!("this is {what}");
        }
        let decoder = DecodeReaderBytesBuilder::new()
            .encoding(encoding.or_else(|| unmarked_utf16(&raw.head)))
            .bom_override(true)
            .strip_bom(true)
            .utf8_passthru(true)
            .build(raw.into_reader());
        let text = Source::peek(Box::new(decoder))?;
        if text.head.iter().filter(|&&byte| byte == 0).count() > text.head.len() / 16 {
            bail!("this is not text in a known encoding; save it as UTF-8, or name the encoding with --encoding");
        }
        Ok(text)
    }

    fn peek(mut rest: Stream) -> io::Result<Source> {
        let mut head = Vec::new();
        if rest.by_ref().take(HEAD_BYTES as u64).read_to_end(&mut head)? < HEAD_BYTES {
            // A terminal would wait for a second end of file.
            rest = Box::new(io::empty());
        }
        Ok(Source { head, rest })
    }

    /// The beginning of the text, ending with a whole line where it has one.
    pub fn head(&self) -> &[u8] {
        match self.head.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')) {
            Some(end) if self.head.len() == HEAD_BYTES && end > HEAD_BYTES / 2 => &self.head[..end],
            _ => &self.head,
        }
    }

    /// All of the text.
    pub fn into_reader(self) -> Stream {
        Box::new(Cursor::new(self.head).chain(self.rest))
    }
}

fn unmarked_utf16(head: &[u8]) -> Option<&'static Encoding> {
    match head {
        [1..=127, 0, 1..=127, 0, ..] => Some(UTF_16LE),
        [0, 1..=127, 0, 1..=127, ..] => Some(UTF_16BE),
        _ => None,
    }
}
