//! Takes snapshots and trims behind them. When one is due, any server claims it in the log, and the first claim wins.
//! If the winner dies, the log grows until the next is due.

use std::time::{Duration, Instant};

use anyhow::Context;
use tokio::time::{sleep, timeout};

use super::{
    format::{Body, Position},
    member::Member,
    nats::trim,
    snapshots::Snapshots,
};

const RETRY_PAUSE: Duration = Duration::from_secs(1);
const UPLOAD_ATTEMPTS: u32 = 5;

pub async fn run(member: &Member, least_bytes: usize) {
    let mut applied = member.applied.subscribe();
    let mut due_since: Option<(u64, Instant)> = None;
    while applied.changed().await.is_ok() {
        let Position { bytes: grown, checkpoint: latest, resume, .. } = *applied.borrow_and_update();
        // A large catalog waits for as much log, so that snapshots never cost more than the writes do.
        let due = least_bytes.max(member.machine.catalog().memory()) as u64;
        if grown < due {
            continue;
        }
        let since = due_since.filter(|&(after, _)| after == latest).map_or_else(Instant::now, |(_, since)| since);
        due_since = Some((latest, since));
        // The claim would void an unfinished command, whose sender may still be at it.
        let should_wait = resume < latest && since.elapsed() < 2 * member.nats.timeout;
        if !should_wait
            && member.check_ready().is_ok()
            && let Err(error) = take(member, latest).await
        {
            tracing::warn!(cause = format!("{error:#}"), "could not take a snapshot and trim the log");
            sleep(RETRY_PAUSE).await;
        }
    }
}

async fn take(member: &Member, latest: u64) -> anyhow::Result<()> {
    let snapshots = Snapshots::open(&member.nats).await?;
    // Whatever the store holds before the claim belongs to earlier checkpoints, broken uploads included.
    let superseded = snapshots.stream.cached_info().state.last_sequence;
    if member.applied.borrow().checkpoint != latest {
        return Ok(());
    }
    let id = member.new_id();
    let mut waiting = member.checkpoints.expect(id);
    let claim = async {
        let sequence = member.publish(id, Some(Body::CheckpointAfter(latest))).await?;
        member.applied.subscribe().wait_for(|applied| applied.sequence >= sequence).await?;
        anyhow::Ok(())
    };
    let claimed = timeout(member.nats.timeout, claim).await.context("the claim did not come back");
    let Ok((catalog, position)) = waiting.reply.try_recv() else { return claimed? };

    for attempt in 1.. {
        match snapshots.upload(catalog.clone(), position.clone()).await {
            Ok(()) => break,
            Err(error) if attempt == UPLOAD_ATTEMPTS => return Err(error),
            Err(_) => sleep(RETRY_PAUSE * attempt).await,
        }
    }
    // The log since the checkpoint before stays, so a server that lags a little needs no snapshot.
    trim(&member.nats.open(&position.log).await?, position.floor).await?;
    trim(&snapshots.stream, superseded + 1).await?;
    tracing::info!(sequence = position.sequence, revision = catalog.revision, "took a snapshot and trimmed the log");
    Ok(())
}
