//! Puts commands in one order, and has the [`Machine`](crate::machine::Machine) apply them in it.

mod local;

use futures_util::{
    StreamExt,
    stream::{self, BoxStream},
};
pub use local::LocalLog;

use crate::{
    error::Result,
    state::{Command, Outcome},
};

#[tonic::async_trait]
pub trait Log: Send + Sync {
    /// Returns once the command is durable and this server's catalog shows it. After an error, or if the caller stops
    /// waiting, the command takes effect once or never. Waits for room when too much is queued.
    async fn submit(&self, command: Command) -> Result<Outcome>;

    /// Returns once this server's catalog shows every write acknowledged before the call. If that cannot be made
    /// sure, it fails, or with `allow_stale` returns `true`, which marks the answer as stale.
    async fn barrier(&self, allow_stale: bool) -> Result<bool>;

    /// Whether calls can be served, now and at each change.
    fn readiness(&self) -> BoxStream<'static, bool> {
        stream::iter([true]).boxed()
    }

    /// Refuses further commands, and returns once those under way have been applied.
    async fn close(&self);
}
