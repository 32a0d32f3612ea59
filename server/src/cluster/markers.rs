//! Makes reads current, and finds out whether this server is ready.
//!
//! Asking JetStream for its last sequence would not do: a leader that has been deposed and does not know it yet still
//! answers. So a read publishes a marker, which needs a quorum and lands after every acknowledged write, and waits until
//! that is applied. The reads that arrive while one marker is under way share the next.

use std::{sync::Arc, time::Duration};

use anyhow::{Context, anyhow};
use tokio::{
    sync::{mpsc, oneshot},
    time::{sleep, timeout},
};

use super::member::{Condition, Member};

pub const HEARTBEAT: Duration = Duration::from_secs(1);
const RETRY_PAUSE: Duration = Duration::from_millis(100);
const NO_ENTRIES: &str = "the log takes no entries";

type Request = oneshot::Sender<Result<u64, String>>;

#[derive(Clone)]
pub struct Markers {
    member: Arc<Member>,
    /// Bounded by the limits on calls and streams.
    requests: mpsc::UnboundedSender<Request>,
}

impl Markers {
    /// Also returns the task that publishes them.
    pub fn new(member: Arc<Member>) -> (Markers, impl Future<Output = ()>) {
        let (requests, mut queue) = mpsc::unbounded_channel::<Request>();
        let markers = Markers { member: member.clone(), requests };
        let task = async move {
            let mut waiting = Vec::new();
            while queue.recv_many(&mut waiting, usize::MAX).await > 0 {
                let result = publish(&member).await.map_err(|error| format!("{error:#}"));
                waiting.drain(..).for_each(|request| drop(request.send(result.clone())));
            }
        };
        (markers, task)
    }

    /// Returns once the catalog shows every write that any server acknowledged before the call.
    pub async fn barrier(&self) -> anyhow::Result<()> {
        let mut cause = NO_ENTRIES;
        let wait = async {
            let (request, reply) = oneshot::channel();
            self.requests.send(request).ok();
            let sequence = reply.await.context("it has stopped")?.map_err(|cause| anyhow!(cause))?;
            cause = "it is catching up";
            self.member.applied.subscribe().wait_for(|applied| applied.sequence >= sequence).await?;
            Ok(())
        };
        timeout(self.member.nats.timeout, wait).await.unwrap_or_else(|_| Err(anyhow!(cause)))
    }

    /// A server is ready for as long as a read would succeed.
    pub async fn keep_checking(&self) {
        loop {
            let (condition, pause) = match self.barrier().await {
                Ok(()) => (Condition::Ready, HEARTBEAT),
                Err(error) => {
                    let trouble = self.member.trouble.lock().clone();
                    (Condition::Behind(trouble.unwrap_or_else(|| format!("{error:#}"))), RETRY_PAUSE)
                }
            };
            self.member.set(condition);
            sleep(pause).await;
        }
    }
}

/// A marker may be repeated freely, so one that a dying leader or connection took with it is not waited for long.
async fn publish(member: &Member) -> anyhow::Result<u64> {
    for patience in [member.nats.timeout / 4, member.nats.timeout * 3 / 4] {
        tokio::select! {
            () = member.nats.connected.notified() => {}
            () = sleep(patience) => {}
            result = member.publish(member.new_id(), None) => return result,
        }
    }
    Err(anyhow!(NO_ENTRIES))
}
