//! Turns a file or standard input into a stream of text: unzips it, decodes it, and shows progress. A workbook
//! becomes CSV.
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

use super::colours::{self, Uncoloured};
use super::format::{GZIP_MARK, ZIP_MARK, refuse_foreign};
use super::options::Dialect;
use super::pipe::{self, AtPauses, OnePause, Pipe};
use super::report::{Caution, Report};
use super::table::{Delimiter, workbook};
use super::values::numbers::Decimal;

/// How much of the text decides its format and layout.
const HEAD_BYTES: usize = 256 << 10;
/// Smaller files are read before a bar could be seen.
const PROGRESS_FROM_BYTES: u64 = 32 << 20;

type Stream = Box<dyn Read>;

/// Text whose beginning can be looked at before it is read.
pub struct Source {
    head: Vec<u8>,
    rest: Stream,
    /// Whether the head ends where the input paused.
    has_paused: bool,
    /// Whether this is CSV that was made from a sheet or from JSON, and what is suspect about that.
    is_a_sheet: bool,
    caution: Option<Caution>,
}

impl Source {
    /// Opens a file, or standard input for `-`.
    pub fn open(path: &Path, dialect: &Dialect) -> Result<Source> {
        if path == Path::new("-") {
            return Source::new(Box::new(io::stdin()), dialect);
        }
        let file = File::open(path)?;
        let length = file.metadata()?.len();
        if length < PROGRESS_FROM_BYTES {
            return Source::new(Box::new(file), dialect);
        }
        // indicatif draws nothing unless standard error is a terminal.
        let style = ProgressStyle::with_template("{wide_bar} {bytes} of {total_bytes}, {eta} left")?;
        let bar = ProgressBar::new(length).with_style(style).with_finish(ProgressFinish::AndClear);
        Source::new(Box::new(bar.wrap_read(file)), dialect)
    }

    /// As [`Source::open`], for input that may still be being written.
    pub fn follow(path: &Path, dialect: &Dialect) -> Result<Source> {
        let pipe = if path == Path::new("-") { Pipe::new(io::stdin()) } else { Pipe::new(File::open(path)?) };
        Source::new(Box::new(pipe?), dialect)
    }

    /// Reads from any stream. A byte-order mark overrides `--encoding`.
    pub fn new(stream: Stream, dialect: &Dialect) -> Result<Source> {
        let mut raw = Source::peek(stream)?;
        if raw.head.starts_with(GZIP_MARK) {
            raw = Source::peek(Box::new(MultiGzDecoder::new(raw.into_reader())))?;
        }
        refuse_foreign(&raw.head)?;
        if raw.head.starts_with(ZIP_MARK) {
            let mark = if dialect.decimal == Some(Decimal::Comma) { "," } else { "." };
            let sheet = workbook::read(raw.into_reader(), dialect.sheet.as_deref(), mark)?;
            return Ok(Source { caution: sheet.caution, ..Source::of_table(sheet.text) });
        }
        if dialect.sheet.is_some() {
            bail!("this is no workbook, so it has no sheet to pick");
        }
        let text = raw.decoded(dialect)?;
        if text.head.iter().filter(|&&byte| byte == 0).count() > text.head.len() / 16 {
            bail!("this is not text in a known encoding; save it as UTF-8, or name the encoding with --encoding");
        }
        if colours::are_in(&text.head) {
            return Ok(Source::peek(Box::new(Uncoloured::new(text.into_pausing_reader())))?);
        }
        Ok(text)
    }

    fn decoded(self, dialect: &Dialect) -> io::Result<Source> {
        let encoding = dialect.encoding.or_else(|| unmarked_utf16(&self.head));
        if encoding.is_none() && Encoding::for_bom(&self.head).is_none() {
            return Ok(self);
        }
        // The decoder cannot go on after a pause within the bytes that may be a byte-order mark.
        let bytes = if self.head.len() < 3 { self.into_reader() } else { self.into_pausing_reader() };
        let mut decoder = DecodeReaderBytesBuilder::new();
        decoder.encoding(encoding).bom_override(true).strip_bom(true).utf8_passthru(true);
        Source::peek(Box::new(decoder.build(bytes)))
    }

    fn peek(mut rest: Stream) -> io::Result<Source> {
        let mut head = Vec::new();
        let has_paused = loop {
            match rest.by_ref().take((HEAD_BYTES - head.len()) as u64).read_to_end(&mut head) {
                Ok(_) => break false,
                Err(error) if !pipe::is_pause(&error) => return Err(error),
                Err(_) if pipe::shows_an_item(&head) => break true,
                Err(_) => {}
            }
        };
        if has_paused {
            rest = Box::new(OnePause::default().chain(rest));
        } else if head.len() < HEAD_BYTES {
            // A terminal would wait for a second end of file.
            rest = Box::new(io::empty());
        }
        Ok(Source { head, rest, has_paused, is_a_sheet: false, caution: None })
    }

    /// Text that was made here.
    pub fn of_table(mut head: Vec<u8>) -> Source {
        let rest = head.split_off(head.len().min(HEAD_BYTES));
        Source { head, rest: Box::new(Cursor::new(rest)), has_paused: false, is_a_sheet: true, caution: None }
    }

    pub fn is_a_sheet(&self) -> bool {
        self.is_a_sheet
    }

    /// The user's dialect, with what is known of text that was made here.
    pub fn dialect(&self, given: &Dialect) -> Dialect {
        match self.is_a_sheet {
            true => Dialect {
                delimiter: Some(Delimiter::COMMA),
                decimal: given.decimal.or(Some(Decimal::Point)),
                ..given.clone()
            },
            false => given.clone(),
        }
    }

    pub fn report(&mut self, report: &mut Report) {
        if let Some(caution) = self.caution.take() {
            report.warn(caution);
        }
    }

    /// The beginning of the text, ending with a whole line where it has one.
    pub fn head(&self) -> &[u8] {
        match self.head.iter().rposition(|byte| matches!(byte, b'\n' | b'\r')) {
            Some(end) if self.has_paused || (self.head.len() == HEAD_BYTES && end > HEAD_BYTES / 2) => {
                &self.head[..end]
            }
            _ => &self.head,
        }
    }

    /// All of the text.
    pub fn into_reader(self) -> Stream {
        Box::new(AtPauses { input: self.into_pausing_reader(), on_pause: || Ok(()) })
    }

    /// All of the text, and the pauses of a source that is followed.
    pub fn into_pausing_reader(self) -> Stream {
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
