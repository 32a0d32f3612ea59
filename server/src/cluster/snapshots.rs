//! The snapshots in JetStream's object store, named `LOG-SEQUENCE-REVISION`.
//!
//! A log is created only after its snapshot at sequence 0, and trimmed only after a later one has been read back. So
//! there is always a snapshot that the log continues, and every server starts from one.

use std::sync::Arc;

use anyhow::{Context, anyhow, bail, ensure};
use async_nats::jetstream::{
    object_store::{self, ObjectMetadata, ObjectStore},
    stream::Stream,
};
use futures_util::TryStreamExt;
use prost::bytes::Bytes;
use tokio::{io::AsyncReadExt, task::spawn_blocking, time::timeout};

use super::{
    format::{Position, snapshot},
    nats::Nats,
    random,
};
use crate::state::Catalog;

const CHUNK_BYTES: usize = 128 << 10;

pub struct Snapshots<'a> {
    nats: &'a Nats,
    store: ObjectStore,
    /// The stream behind the store, as it was when this was opened.
    pub stream: Stream,
}

pub struct Listed {
    pub log: String,
    pub sequence: u64,
    pub revision: u64,
}

impl Listed {
    fn name(&self) -> String {
        format!("{}-{}-{}", self.log, self.sequence, self.revision)
    }

    fn parse(name: &str) -> Option<Listed> {
        let [log, sequence, revision] = name.split('-').collect::<Vec<_>>()[..] else { return None };
        Some(Listed { log: log.into(), sequence: sequence.parse().ok()?, revision: revision.parse().ok()? })
    }
}

impl<'a> Snapshots<'a> {
    /// Creates the store if need be.
    pub async fn open(nats: &'a Nats) -> anyhow::Result<Snapshots<'a>> {
        let behind = format!("OBJ_{}", nats.name);
        let stream = match nats.stream(&behind).await? {
            Some(stream) => stream,
            None => {
                let config = object_store::Config {
                    bucket: nats.name.clone(),
                    description: Some("packsketch's snapshots".into()),
                    num_replicas: nats.replicas(),
                    ..Default::default()
                };
                let created = nats.jetstream.create_object_store(config).await;
                created.map_err(|error| anyhow!("cannot create the object store: {error}"))?;
                nats.stream(&behind).await?.context("the object store is not there yet")?
            }
        };
        Ok(Snapshots { nats, store: nats.jetstream.get_object_store(&nats.name).await?, stream })
    }

    pub async fn list(&self) -> anyhow::Result<Vec<Listed>> {
        let list = async { anyhow::Ok(self.store.list().await?.try_collect::<Vec<_>>().await?) };
        let objects = timeout(self.nats.timeout, list).await.context("cannot list the snapshots")??;
        Ok(objects.iter().filter_map(|object| Listed::parse(&object.name)).collect())
    }

    pub async fn download(&self, listed: &Listed) -> anyhow::Result<Bytes> {
        let (mut object, mut bytes) = (self.store.get(listed.name()).await?, Vec::new());
        loop {
            bytes.reserve(CHUNK_BYTES);
            if timeout(self.nats.timeout, object.read_buf(&mut bytes)).await.context("the download stalled")?? == 0 {
                return Ok(bytes.into());
            }
        }
    }

    /// Returns once the snapshot has been read back whole.
    pub async fn upload(&self, catalog: Arc<Catalog>, position: Position) -> anyhow::Result<()> {
        let listed = Listed { log: position.log.clone(), sequence: position.sequence, revision: catalog.revision };
        let encode = move || {
            let bytes = snapshot::encode(&catalog, &position)?;
            snapshot::decode(&bytes).context("the new snapshot cannot be read")?;
            anyhow::Ok(bytes)
        };
        let bytes = spawn_blocking(encode).await??;
        let chunk_size = Some(self.nats.piece_bytes().min(CHUNK_BYTES));
        self.store
            .put(ObjectMetadata { name: listed.name(), chunk_size, ..Default::default() }, &mut &bytes[..])
            .await?;
        // A replica that lags may answer the first read.
        let read = match self.download(&listed).await {
            Ok(read) => read,
            Err(_) => {
                tokio::time::sleep(self.nats.timeout / 10).await;
                self.download(&listed).await?
            }
        };
        ensure!(read == bytes, "the snapshot came back changed");
        Ok(())
    }
}

pub fn new_identity() -> anyhow::Result<String> {
    Ok(format!("{:016x}", random()?))
}

/// Creates a log that starts from `catalog`. Of servers that try at once, one succeeds.
pub async fn found(nats: &Nats, log: &str, catalog: Arc<Catalog>) -> anyhow::Result<()> {
    let snapshots = Snapshots::open(nats).await?;
    if catalog.revision == 0 && snapshots.list().await?.iter().any(|listed| listed.revision > 0) {
        bail!("the stream {:?} is missing, but its snapshots hold data; restore it, or use --seed-cluster", nats.name);
    }
    snapshots.upload(catalog.clone(), Position { log: log.into(), ..Default::default() }).await?;
    let created = nats.create(log).await;
    // The reply may have been lost.
    if created.is_err() && nats.open(log).await.is_err() {
        return created;
    }
    tracing::info!(stream = nats.name, replicas = nats.replicas(), summaries = catalog.len(), "created the cluster");
    Ok(())
}
