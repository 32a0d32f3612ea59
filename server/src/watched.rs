//! A value read from files, and read again when they change. A change that cannot be read leaves the old value.

use std::{
    fs,
    path::PathBuf,
    sync::{Arc, Weak},
    time::Duration,
};

use anyhow::Context;
use parking_lot::RwLock;

const POLL_INTERVAL: Duration = Duration::from_secs(1);

/// Takes the files' contents, in order. Its errors are logged, so they must not quote them.
type Parse<T> = fn(&[Vec<u8>]) -> anyhow::Result<T>;

pub struct Watched<T>(RwLock<Arc<T>>);

impl<T: Send + Sync + 'static> Watched<T> {
    /// Fails if the files cannot be used now.
    pub fn start(what: &'static str, paths: Vec<PathBuf>, parse: Parse<T>) -> anyhow::Result<Arc<Watched<T>>> {
        let contents = read(&paths)?;
        let value = parse(&contents).with_context(|| format!("cannot use the {what} in {paths:?}"))?;
        let watched = Arc::new(Watched(RwLock::new(Arc::new(value))));
        let weak = Arc::downgrade(&watched);
        std::thread::Builder::new().name("reload".into()).spawn(move || poll(what, &paths, parse, contents, &weak))?;
        Ok(watched)
    }

    pub fn get(&self) -> Arc<T> {
        self.0.read().clone()
    }
}

fn read(paths: &[PathBuf]) -> anyhow::Result<Vec<Vec<u8>>> {
    paths.iter().map(|path| fs::read(path).with_context(|| format!("cannot read {}", path.display()))).collect()
}

fn poll<T>(what: &str, paths: &[PathBuf], parse: Parse<T>, first: Vec<Vec<u8>>, watched: &Weak<Watched<T>>) {
    let mut last = Some(first);
    loop {
        std::thread::sleep(POLL_INTERVAL);
        let Some(watched) = watched.upgrade() else { return };
        let contents = read(paths);
        if contents.as_ref().ok() == last.as_ref() {
            continue;
        }
        last = contents.as_ref().ok().cloned();
        match contents.and_then(|contents| parse(&contents)) {
            Ok(value) => {
                *watched.0.write() = Arc::new(value);
                tracing::info!("reloaded the {what}");
            }
            Err(cause) => tracing::error!(cause = format!("{cause:#}"), "kept the previous {what}"),
        }
    }
}
