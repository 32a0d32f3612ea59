//! Remembers answers by their question, and lets equal questions share one solve.
//!
//! A key includes the revision that it asks about, so an answer never goes out of date; it only stops being asked for.
//! Answers live in two generations: when the young one is full the old one is dropped, and a hit makes an answer young.

use std::{collections::HashMap, mem, sync::Arc};

use futures_util::{
    FutureExt,
    future::{BoxFuture, WeakShared},
};
use parking_lot::Mutex;
use prost::Message;

use crate::error::Result;

/// In encoded bytes; an answer takes a few times that in memory.
const GENERATION_BYTES: usize = 4 << 20;
const ENTRY_BYTES: usize = 256;

type Key = Arc<[u8]>;

pub struct Cache<T>(Arc<Mutex<Inner<T>>>);

struct Inner<T> {
    /// Weak, so that a solve is dropped, and thereby cancelled, when the last caller leaves.
    running: HashMap<Key, WeakShared<BoxFuture<'static, Result<Arc<T>>>>>,
    young: HashMap<Key, Arc<T>>,
    old: HashMap<Key, Arc<T>>,
    young_bytes: usize,
}

impl<T> Default for Cache<T> {
    fn default() -> Self {
        let inner = Inner { running: HashMap::new(), young: HashMap::new(), old: HashMap::new(), young_bytes: 0 };
        Cache(Arc::new(Mutex::new(inner)))
    }
}

impl<T: Message> Inner<T> {
    fn get(&mut self, key: &[u8]) -> Option<Arc<T>> {
        self.young.get(key).cloned().or_else(|| {
            let (key, answer) = self.old.remove_entry(key)?;
            self.keep(key, answer.clone());
            Some(answer)
        })
    }

    fn keep(&mut self, key: Key, answer: Arc<T>) {
        let bytes = ENTRY_BYTES + key.len() + answer.encoded_len();
        if self.young_bytes + bytes > GENERATION_BYTES {
            (self.old, self.young_bytes) = (mem::take(&mut self.young), 0);
        }
        self.young_bytes += bytes;
        self.young.insert(key, answer);
    }
}

impl<T: Message + Clone + 'static> Cache<T> {
    /// The answer for `key`: remembered, or from the solve under way, or else from `solve`. Errors are not remembered.
    pub async fn answer(&self, key: &[u8], solve: impl Future<Output = Result<T>> + Send + 'static) -> Result<T> {
        let shared = {
            let mut inner = self.0.lock();
            if let Some(answer) = inner.get(key) {
                drop(inner);
                return Ok(T::clone(&answer));
            }
            inner.running.get(key).and_then(WeakShared::upgrade).unwrap_or_else(|| {
                let key = Key::from(key);
                let shared = Self::remember(self.0.clone(), key.clone(), solve).boxed().shared();
                inner.running.retain(|_, solve| solve.upgrade().is_some());
                inner.running.extend(shared.downgrade().map(|weak| (key, weak)));
                shared
            })
        };
        Ok(T::clone(&*shared.await?))
    }

    async fn remember(inner: Arc<Mutex<Inner<T>>>, key: Key, solve: impl Future<Output = Result<T>>) -> Result<Arc<T>> {
        let result = solve.await.map(Arc::new);
        let mut inner = inner.lock();
        inner.running.remove(&key);
        if let Ok(answer) = &result {
            inner.keep(key, answer.clone());
        }
        result
    }
}

#[cfg(test)]
mod tests {
    use tokio::sync::oneshot;

    use super::*;

    #[tokio::test]
    async fn equal_questions_share_a_solve_that_outlives_its_first_caller() {
        let cache = Cache::<u64>::default();
        let (finish, finished) = oneshot::channel();
        let mut first = cache.answer(b"q", async { Ok(finished.await.unwrap()) }).boxed();
        let mut second = cache.answer(b"q", async { Ok(2) }).boxed();
        assert!((&mut first).now_or_never().is_none() && (&mut second).now_or_never().is_none());
        drop(first);
        finish.send(1).unwrap();
        assert_eq!(second.await.unwrap(), 1);
        assert_eq!(cache.answer(b"q", async { Ok(3) }).await.unwrap(), 1);
        assert_eq!(cache.answer(b"other", async { Ok(4) }).await.unwrap(), 4);
    }

    #[tokio::test]
    async fn a_solve_is_dropped_with_its_last_caller() {
        let cache = Cache::<u64>::default();
        let (finish, finished) = oneshot::channel();
        assert!(cache.answer(b"q", async { Ok(finished.await.unwrap()) }).now_or_never().is_none());
        assert!(finish.send(1).is_err());
        assert_eq!(cache.answer(b"q", async { Ok(2) }).await.unwrap(), 2);
    }

    #[tokio::test]
    async fn answers_in_use_stay_and_the_rest_are_dropped() {
        let cache = Cache::<u64>::default();
        let rounds = (3 * GENERATION_BYTES / ENTRY_BYTES) as u64;
        for round in 0..rounds {
            cache.answer(&round.to_le_bytes(), async move { Ok(round) }).await.unwrap();
            assert_eq!(cache.answer(b"hot", async move { Ok(round) }).await.unwrap(), 0);
        }
        assert_eq!(cache.answer(&0u64.to_le_bytes(), async move { Ok(rounds) }).await.unwrap(), rounds);
    }
}
