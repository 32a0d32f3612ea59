//! The one place where the catalog changes. Deterministic: it reads no clock, no setting and no file.

use std::{iter, sync::Arc};

use packsketch::Summary;

use super::{
    Applied, Catalog, Change, Command, Delta, Entry, Held, Journal, Name, Outcome, Producer, Rows, Sequenced, Touched,
    Window, Write, merge::merged, producers::Admission,
};
use crate::{
    error::{Result, refuse},
    time::Time,
};

/// Applies a command's changes up to the first refusal, and notes in `journal` what they touched.
pub fn apply(catalog: &mut Catalog, journal: &mut Journal, command: &Command) -> Outcome {
    let mut step = Step { catalog, journal, command };
    let mut outcome = Outcome::default();
    for change in &command.changes {
        let result = match change {
            Change::Create { name, blank, window } => step.create(name, blank, *window),
            Change::Delete { name, allow_missing, revision } => step.delete(name, *allow_missing, *revision),
            Change::Write { name, sequenced, time, write } => step.write(name, sequenced.as_ref(), *time, write),
            Change::Expire { name } => step.expire(name),
        };
        match result {
            Ok(applied) => outcome.applied.push(applied),
            Err(error) => return Outcome { refusal: Some(error), ..outcome },
        }
    }
    outcome
}

struct Step<'a> {
    catalog: &'a mut Catalog,
    journal: &'a mut Journal,
    command: &'a Command,
}

fn unchanged(revision: u64) -> Result<Applied> {
    Ok(Applied { revision, duplicate: true })
}

impl Step<'_> {
    fn next_revision(&self) -> u64 {
        self.catalog.revision + 1
    }

    fn advance(&mut self) -> Result<Applied> {
        self.catalog.revision += 1;
        Ok(Applied { revision: self.catalog.revision, duplicate: false })
    }

    fn touch(&mut self, name: &Name) -> &mut Touched {
        self.journal.entry(name.clone()).or_default()
    }

    fn check_memory(&self) -> Result<()> {
        if self.command.quotas.memory_is_full {
            refuse!(QuotaExceeded, "the summaries fill the memory that they may use (--max-memory); delete some");
        }
        Ok(())
    }

    fn create(&mut self, name: &Name, blank: &Arc<Summary>, window: Option<Window>) -> Result<Applied> {
        if self.catalog.held(name).is_some() {
            let entry = self.catalog.entry(name)?;
            if entry.spec() != blank.spec() || entry.window != window {
                refuse!(SummaryExists, "{name:?} exists with another spec; choose another name, or delete it first");
            }
            return unchanged(entry.revision);
        }
        if self.catalog.len() >= self.command.quotas.max_summaries {
            refuse!(QuotaExceeded, "the server holds {} summaries (--max-summaries); delete some", self.catalog.len());
        }
        self.check_memory()?;
        let entry = Entry::new(blank.clone(), window, self.next_revision(), self.command.time);
        self.catalog.insert(name.clone(), Held::Sound(Arc::new(entry)));
        self.touch(name);
        self.advance()
    }

    fn delete(&mut self, name: &Name, allow_missing: bool, revision: Option<u64>) -> Result<Applied> {
        match (self.catalog.held(name), revision) {
            (None, _) if allow_missing => return unchanged(self.catalog.revision),
            (Some(_), None) => {}
            _ => {
                let present = self.catalog.entry(name)?.revision;
                if revision != Some(present) {
                    refuse!(RevisionMismatch, "{name:?} is at revision {present}; read it again before deleting it");
                }
            }
        }
        self.catalog.remove(name);
        *self.touch(name) = Touched::default();
        self.advance()
    }

    fn write(&mut self, name: &Name, by: Option<&Sequenced>, time: Option<Time>, write: &Write) -> Result<Applied> {
        let Command { time: now, quotas, .. } = self.command;
        let entry = self.catalog.entry(name)?;
        if self.command.horizon.is_some_and(|horizon| entry.incarnation > horizon) {
            refuse!(RevisionMismatch, "{name:?} was created after the write was sent");
        }
        // A retry is recognised before all else, so that it succeeds even where the write no longer would.
        let forget = match by.map(|by| entry.producers.admit(by, *now, quotas)).transpose()? {
            Some(Admission::Duplicate) if matches!(write, Write::Sketched(_)) => {
                refuse!(RevisionMismatch, "some of the sketched rows were added before")
            }
            Some(Admission::Duplicate) => return unchanged(entry.revision),
            Some(Admission::Next { forget }) => forget,
            None => Vec::new(),
        };
        let start = entry.bucket_for(time, *now)?;
        if !matches!(write, Write::Remove(_)) {
            self.check_memory()?;
        }
        match write {
            Write::Add(rows) => self.change_rows(name, start, rows, false)?,
            Write::Remove(rows) => self.change_rows(name, start, rows, true)?,
            Write::Merge { sources, exported } => {
                let (grown, starts) = merged(self.catalog, self.command, entry, start, sources, exported)?;
                self.catalog.edit(name, |entry| Ok(std::mem::replace(entry, grown)))?;
                self.touch(name).replace(starts);
            }
            Write::Sketched(delta) => {
                entry.check_room(delta.items())?;
                let (revision, merge) = (self.next_revision(), |summary: &mut Summary| summary.merge(delta));
                self.catalog.edit(name, |entry| entry.change_part(start, revision, quotas.max_buckets, merge))?;
                self.touch(name).replace([start]);
            }
        }
        let applied = self.finish(name, |entry| {
            if let Some(Sequenced { producer, sequence }) = by {
                entry.producers.forget(&forget);
                entry.producers.set(producer.clone(), Producer { sequence: *sequence, updated: *now });
            }
        });
        self.touch(name).producers.extend(forget.into_iter().chain(by.map(|by| by.producer.clone())));
        applied
    }

    fn change_rows(&mut self, name: &Name, start: Time, rows: &Arc<Rows>, remove: bool) -> Result<()> {
        let (revision, max_buckets) = (self.next_revision(), self.command.quotas.max_buckets);
        let entry = self.catalog.entry(name)?;
        let rows = rows.ordered(entry.spec())?;
        let batch = rows.batch(entry.spec())?;
        if !remove {
            entry.check_room(batch.items())?;
        }
        let change = |summary: &mut Summary| if remove { summary.remove(&batch) } else { summary.add(&batch) };
        self.catalog.edit(name, |entry| entry.change_part(start, revision, max_buckets, change))?;
        self.touch(name).push(start, Delta { rows, remove });
        Ok(())
    }

    fn expire(&mut self, name: &Name) -> Result<Applied> {
        let now = self.command.time;
        if self.catalog.entry(name).is_err() {
            return unchanged(self.catalog.revision);
        }
        let dropped: Vec<Time> =
            self.catalog.edit(name, |entry| Ok(iter::from_fn(|| entry.pop_expired(now)).collect()))?;
        if dropped.is_empty() {
            return unchanged(self.catalog.revision);
        }
        self.touch(name).replace(dropped);
        self.finish(name, |_| ())
    }

    /// Gives a changed summary its new revision.
    fn finish(&mut self, name: &Name, also: impl FnOnce(&mut Entry)) -> Result<Applied> {
        let (revision, now) = (self.next_revision(), self.command.time);
        self.catalog.edit(name, |entry| {
            also(entry);
            (entry.revision, entry.updated) = (revision, entry.updated.max(now));
            Ok(())
        })?;
        self.advance()
    }
}
