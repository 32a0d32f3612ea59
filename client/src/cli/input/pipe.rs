//! Input that is still being written, as by `tail -f`. Its reader is told of pauses, so that rows need not wait for more.

use std::cell::RefCell;
use std::io::{self, Cursor, ErrorKind, Read};
use std::sync::mpsc::{Receiver, RecvTimeoutError, sync_channel};
use std::thread;
use std::time::{Duration, Instant};

use anyhow::Result;

use super::chunks::Chunker;
use super::format::{GZIP_MARK, ZIP_MARK};

/// The longest time from handing out some bytes to the next pause.
const PAUSE_AFTER: Duration = Duration::from_millis(400);
const BLOCK_BYTES: usize = 64 << 10;

/// The error by which a reader reports a pause. Reading can go on after it.
#[derive(Debug, thiserror::Error)]
#[error("the input has paused")]
struct Pause;

pub fn is_pause(error: &io::Error) -> bool {
    error.get_ref().is_some_and(|cause| cause.is::<Pause>())
}

/// Reads on a thread of its own, since a read cannot time out.
pub struct Pipe {
    blocks: Receiver<io::Result<Vec<u8>>>,
    block: Cursor<Vec<u8>>,
    next_pause: Option<Instant>,
}

impl Pipe {
    pub fn new(mut input: impl Read + Send + 'static) -> io::Result<Pipe> {
        let (sender, blocks) = sync_channel(4);
        let mut buffer = vec![0; BLOCK_BYTES];
        thread::Builder::new().spawn(move || {
            loop {
                let block = match input.read(&mut buffer) {
                    Ok(0) => return,
                    Err(error) if error.kind() == ErrorKind::Interrupted => continue,
                    read => read.map(|length| buffer[..length].to_vec()),
                };
                let has_failed = block.is_err();
                if sender.send(block).is_err() || has_failed {
                    return;
                }
            }
        })?;
        Ok(Pipe { blocks, block: Cursor::default(), next_pause: None })
    }
}

impl Read for Pipe {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.block.position() == self.block.get_ref().len() as u64 {
            let next = match self.next_pause.map(|time| time.checked_duration_since(Instant::now())) {
                None => self.blocks.recv().map_err(RecvTimeoutError::from),
                Some(Some(left)) => self.blocks.recv_timeout(left),
                Some(None) => Err(RecvTimeoutError::Timeout),
            };
            match next {
                Ok(block) => self.block = Cursor::new(block?),
                Err(RecvTimeoutError::Disconnected) => return Ok(0),
                Err(RecvTimeoutError::Timeout) => {
                    self.next_pause = None;
                    return Err(io::Error::other(Pause));
                }
            }
            self.next_pause.get_or_insert_with(|| Instant::now() + PAUSE_AFTER);
        }
        self.block.read(buffer)
    }
}

/// Reports one pause, and ends.
#[derive(Default)]
pub struct OnePause {
    is_over: bool,
}

impl Read for OnePause {
    fn read(&mut self, _: &mut [u8]) -> io::Result<usize> {
        if std::mem::replace(&mut self.is_over, true) { Ok(0) } else { Err(io::Error::other(Pause)) }
    }
}

/// Calls a function at each pause of its input, and reads on.
pub struct AtPauses<R, F> {
    pub input: R,
    pub on_pause: F,
}

impl<R: Read, F: FnMut() -> io::Result<()>> Read for AtPauses<R, F> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        loop {
            match self.input.read(buffer) {
                Err(error) if is_pause(&error) => (self.on_pause)()?,
                outcome => return outcome,
            }
        }
    }
}

/// Lets `read` have the input, and at each pause hands on the items that it has put in `out`.
pub fn read_flushing(
    input: impl Read,
    out: &RefCell<&mut Chunker>,
    read: impl FnOnce(&mut dyn Read) -> Result<()>,
) -> Result<()> {
    let mut failure = None;
    let on_pause = || {
        out.borrow_mut().flush().map_err(|error| {
            failure = Some(error);
            io::Error::other("the items were refused")
        })
    };
    let outcome = read(&mut AtPauses { input, on_pause });
    failure.map_or(outcome, Err)
}

/// Whether the whole lines of some text show a first item, so that its form can be told without more of it.
pub fn shows_an_item(head: &[u8]) -> bool {
    let is_binary = head.contains(&0) || head.starts_with(GZIP_MARK) || head.starts_with(ZIP_MARK);
    let Some(end) = head.iter().rposition(|&byte| byte == b'\n').filter(|_| !is_binary) else { return false };
    let text = head[..end].strip_prefix("\u{feff}".as_bytes()).unwrap_or(&head[..end]).trim_ascii();
    if let [b'{' | b'[', ..] = text {
        return serde_json::Deserializer::from_slice(text)
            .into_iter::<serde::de::IgnoredAny>()
            .next()
            .is_some_and(|first| first.is_ok());
    }
    let is_a_remark = |line: &&[u8]| line.trim_ascii_start().starts_with(b"# ");
    let lines = text.split(|&byte| byte == b'\n').filter(|line| !is_a_remark(line));
    let mut words = lines.flat_map(|line| line.split(|byte| !byte.is_ascii_alphanumeric() && !b"_-".contains(byte)));
    words.any(|word| word.first().is_some_and(u8::is_ascii_digit))
}
