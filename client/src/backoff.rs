//! Waits that double after each failure, with jitter so that clients do not all return at once.

use std::time::Duration;

const FIRST: Duration = Duration::from_millis(50);

pub(crate) struct Backoff {
    next: Duration,
    longest: Duration,
}

impl Backoff {
    pub fn new(longest: Duration) -> Backoff {
        Backoff { next: FIRST, longest: longest.max(FIRST) }
    }

    pub async fn wait(&mut self) {
        tokio::time::sleep(self.next.mul_f64(0.5 + fastrand::f64() / 2.0)).await;
        self.next = self.next.saturating_mul(2).min(self.longest);
    }
}
