//! What a writer holds: the summary that is filling, and at most one sealed write on its way.
//!
//! A sealed write keeps its bytes and its sequence number until it is acknowledged, so it counts once however often it
//! is sent. Everything recorded meanwhile goes into the one open summary, which is what bounds the memory.

use packsketch::{Batch, Spec, Summary};
use packsketch_proto::{Reason, v1};
use uuid::Uuid;

use super::WriterStatus;
use crate::Error;

struct Sealed {
    request: v1::MergeRequest,
    items: u64,
    /// Attempts that may have been applied: all but those that the server refused.
    open_attempts: u64,
}

pub(super) struct Outbox {
    name: String,
    empty: Summary,
    open: Summary,
    sealed: Option<Sealed>,
    producer: String,
    next_sequence: u64,
    closed: bool,
    delivered: u64,
    maybe_doubled: u64,
    last_error: Option<Error>,
}

fn new_producer() -> String {
    format!("writer-{}", Uuid::new_v4().simple())
}

impl Outbox {
    pub fn new(name: &str, spec: &Spec) -> Result<Outbox, Error> {
        let empty = Summary::new(spec)?;
        Ok(Outbox {
            name: name.to_owned(),
            open: empty.clone(),
            empty,
            sealed: None,
            producer: new_producer(),
            next_sequence: 1,
            closed: false,
            delivered: 0,
            maybe_doubled: 0,
            last_error: None,
        })
    }

    pub fn record(&mut self, batch: &Batch) -> Result<(), Error> {
        if self.closed {
            return Err(Error::Closed);
        }
        Ok(self.open.add(batch)?)
    }

    pub fn close(&mut self) {
        self.closed = true;
    }

    pub fn has_sealed(&self) -> bool {
        self.sealed.is_some()
    }

    /// The write to send now, if there is anything to send. Report its outcome to [`Outbox::settle`].
    pub fn attempt(&mut self) -> Option<v1::MergeRequest> {
        if self.sealed.is_none() && self.open.items() > 0 {
            let full = std::mem::replace(&mut self.open, self.empty.clone());
            let request = v1::MergeRequest {
                name: self.name.clone(),
                exported: vec![full.encode().into()],
                producer: self.producer.clone(),
                sequence: self.next_sequence,
                ..Default::default()
            };
            self.next_sequence += 1;
            self.sealed = Some(Sealed { request, items: full.items(), open_attempts: 0 });
        }
        let sealed = self.sealed.as_mut()?;
        sealed.open_attempts += 1;
        Some(sealed.request.clone())
    }

    /// Returns whether the write was delivered; if not, and with no error, it should be sent again at once.
    pub fn settle(&mut self, outcome: Result<v1::MergeResponse, Error>) -> Result<bool, Error> {
        let Some(sealed) = &mut self.sealed else { return Err(Error::Closed) };
        let Err(error) = outcome else {
            self.delivered = self.delivered.saturating_add(sealed.items);
            (self.sealed, self.last_error) = (None, None);
            return Ok(true);
        };
        if error.reason() == Some(Reason::SequenceGap) && sealed.request.sequence > 1 {
            // The server has forgotten this producer, and with it whether an unanswered attempt arrived.
            if sealed.open_attempts > 1 {
                self.maybe_doubled = self.maybe_doubled.saturating_add(sealed.items);
                tracing::warn!(summary = self.name, items = sealed.items, "sending items that may have arrived before");
            }
            (self.producer, self.next_sequence) = (new_producer(), 2);
            (sealed.request.producer, sealed.request.sequence) = (self.producer.clone(), 1);
            sealed.open_attempts = 0;
            return Ok(false);
        }
        sealed.open_attempts -= u64::from(!error.is_transient());
        tracing::warn!(summary = self.name, %error, "cannot deliver items yet; keeping them");
        self.last_error = Some(error.clone());
        Err(error)
    }

    /// Gives up everything undelivered, as writes to be sent in order.
    pub fn surrender(&mut self) -> Vec<v1::MergeRequest> {
        std::iter::from_fn(|| self.attempt().inspect(|_| self.sealed = None)).collect()
    }

    pub fn status(&self) -> WriterStatus {
        let sealed_bytes = self.sealed.iter().flat_map(|sealed| &sealed.request.exported).map(|bytes| bytes.len());
        WriterStatus {
            delivered: self.delivered,
            waiting: self.open.items() + self.sealed.as_ref().map_or(0, |sealed| sealed.items),
            maybe_doubled: self.maybe_doubled,
            memory_bytes: self.open.memory_bytes() + sealed_bytes.sum::<usize>(),
            last_error: self.last_error.clone(),
        }
    }
}

impl Drop for Outbox {
    fn drop(&mut self) {
        let items = self.status().waiting;
        if items > 0 {
            tracing::error!(summary = self.name, items, "items are lost: their writer was dropped without `close`");
        }
    }
}
