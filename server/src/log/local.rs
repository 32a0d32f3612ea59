//! The log of a single server: a queue in memory and one thread. All that arrives during one sync shares the next.

use std::{sync::Arc, thread};

use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};

use super::Log;
use crate::{
    error::{Error, Result},
    machine::Machine,
    state::{Command, Outcome},
};

/// The bytes of commands that may be queued or being applied.
const QUEUE_BYTES: u32 = 64 << 20;
/// The most commands in one synced write.
const GROUP_COMMANDS: usize = 4096;

struct Waiter {
    reply: oneshot::Sender<Result<Outcome>>,
    _room: OwnedSemaphorePermit,
}

pub struct LocalLog {
    /// Bounded by `room`.
    queue: mpsc::UnboundedSender<(Command, Waiter)>,
    room: Arc<Semaphore>,
}

impl LocalLog {
    pub fn start(machine: Arc<Machine>) -> std::io::Result<LocalLog> {
        let (queue, mut queued) = mpsc::unbounded_channel::<(Command, Waiter)>();
        // The thread must not keep the database open once everyone else has let go of it.
        let machine = Arc::downgrade(&machine);
        let runtime = tokio::runtime::Handle::current();
        thread::Builder::new().name("commit".into()).spawn(move || {
            let mut group = Vec::new();
            while queued.blocking_recv_many(&mut group, GROUP_COMMANDS) > 0 {
                let (commands, waiters): (Vec<_>, Vec<_>) = group.drain(..).unzip();
                let result =
                    machine.upgrade().map_or_else(|| Err(Error::stopping()), |machine| machine.commit(&commands));
                let outcomes = match result {
                    Ok(outcomes) => outcomes.into_iter().map(Ok).collect(),
                    Err(error) => waiters.iter().map(|_| Err(error.clone())).collect::<Vec<_>>(),
                };
                // Waking each caller from this thread would cost a system call apiece, and delay the next sync.
                runtime.spawn(async move {
                    drop(commands);
                    for (waiter, outcome) in waiters.into_iter().zip(outcomes) {
                        waiter.reply.send(outcome).ok();
                    }
                });
            }
        })?;
        Ok(LocalLog { queue, room: Arc::new(Semaphore::new(QUEUE_BYTES as usize)) })
    }
}

#[tonic::async_trait]
impl Log for LocalLog {
    async fn submit(&self, command: Command) -> Result<Outcome> {
        let weight = u32::try_from(command.weight()).unwrap_or(u32::MAX).clamp(1, QUEUE_BYTES);
        let room = self.room.clone().acquire_many_owned(weight).await.map_err(|_| Error::stopping())?;
        let (reply, outcome) = oneshot::channel();
        self.queue.send((command, Waiter { reply, _room: room })).map_err(|_| Error::stopping())?;
        outcome.await.map_err(|_| Error::stopping())?
    }

    async fn barrier(&self, _allow_stale: bool) -> Result<bool> {
        Ok(false)
    }

    async fn close(&self) {
        let _all = self.room.acquire_many(QUEUE_BYTES).await;
        self.room.close();
    }
}
