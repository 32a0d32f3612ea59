//! The account that `add` and `remove` give when they stop part of the way, also on a signal.

use std::sync::{Arc, Mutex, MutexGuard, PoisonError};

use super::resume::Mark;
use crate::input::Chunk;
use crate::text::{self, plural};

/// What the user is told if the run stops now.
pub struct Progress {
    /// "added" or "removed".
    done: &'static str,
    /// The items that the server has: those up to `last_line`, and `partly`.
    pub items: u64,
    last_line: u64,
    partly: Option<String>,
    /// What was sent and not answered.
    in_doubt: Option<String>,
    mark: Mark,
    has_sent: bool,
}

impl Progress {
    pub fn new(done: &'static str, mark: Mark) -> Progress {
        Progress { done, items: 0, last_line: 0, partly: None, in_doubt: None, mark, has_sent: false }
    }

    pub fn sending(&mut self, chunk: &Chunk, after: &Mark) {
        (self.mark, self.in_doubt, self.has_sent) = (after.clone(), Some(chunk.place()), true);
    }

    pub fn refused(&mut self, before: Mark) {
        (self.mark, self.in_doubt) = (before, None);
    }

    pub fn applied(&mut self, chunk: &Chunk) {
        self.items = self.items.saturating_add(chunk.items());
        (self.in_doubt, self.partly) = (None, chunk.has_more.then(|| chunk.stretch_so_far()));
        if !chunk.has_more {
            self.last_line = chunk.last_line;
        }
    }

    pub fn report(&self) {
        let (done, items, line) = (self.done, plural(self.items, "item"), self.last_line);
        if !self.has_sent || self.mark.chunks == 0 {
            return text::say(&format!("This run {done} nothing."));
        }
        match &self.partly {
            Some(part) if line == 0 => text::say(&format!("Certainly {done}: {items}, which are {part}.")),
            Some(part) => text::say(&format!("Certainly {done}: {items}, which are all up to line {line} and {part}.")),
            None if self.items > 0 => text::say(&format!("Certainly {done}: the first {items}, up to line {line}.")),
            None => {}
        }
        if let Some(place) = &self.in_doubt {
            text::say(&format!("Perhaps {done}, whole or not at all: {place}."));
        }
        text::say(&format!("Not {done}: everything else."));
        let flag = format!("--resume '{}'", self.mark.to_string().replace('\'', r"'\''"));
        text::say(&format!("To finish, give the same command the whole input again, with {flag} and no --producer."));
    }
}

pub fn lock(progress: &Mutex<Progress>) -> MutexGuard<'_, Progress> {
    progress.lock().unwrap_or_else(PoisonError::into_inner)
}

pub async fn report_when_stopped(progress: Arc<Mutex<Progress>>) {
    #[cfg(unix)]
    let terminated =
        async { tokio::signal::unix::signal(tokio::signal::unix::SignalKind::terminate()).ok()?.recv().await };
    #[cfg(not(unix))]
    let terminated = std::future::pending::<Option<()>>();
    let status = tokio::select! {
        Ok(()) = tokio::signal::ctrl_c() => 130,
        Some(()) = terminated => 143,
        else => return,
    };
    // The lock stays held, so that nothing more is sent.
    let progress = lock(&progress);
    progress.report();
    std::process::exit(status);
}
