//! What `/metrics` reads. Nothing here checks a caller or waits for the log.

use std::{sync::Arc, time::Duration};

use packsketch::{Estimate, Query};

use super::{Api, selection::Selection};
use crate::{
    error::Result,
    state::{Catalog, Entry, Name},
};

impl Api {
    /// What this server has applied so far.
    pub fn local_catalog(&self) -> Arc<Catalog> {
        self.machine.catalog()
    }

    pub fn open_streams(&self) -> usize {
        self.limits.max_streams - self.streams.available_permits()
    }

    /// Solves on a thread apart from the callers' own, so that it takes no place in their queue.
    pub async fn estimate_in_background(&self, name: Name, entry: Arc<Entry>, limit: Duration) -> Result<Estimate> {
        let selection = Selection { entries: vec![(name, entry)], range: None, stale: false };
        let solve = move |cancel| {
            let mut query = Query::default();
            (query.time_limit, query.cancel) = (limit, cancel);
            Ok(selection.union(&query.cancel)?.estimate(&query)?)
        };
        self.background.run(solve).await
    }
}
