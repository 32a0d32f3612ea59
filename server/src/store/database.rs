//! Opens RocksDB with the settings that durability rests on, and rescues the records of damaged table files.

use std::path::Path;

use anyhow::Context;
use rocksdb::{
    BlockBasedOptions, DB, DBCompressionType, DBRecoveryMode, MemtableFactory, Options, WriteBatch, WriteOptions,
};

use super::{
    directory::{DATABASE, remove_leftover, rename_synced},
    load::records,
    records::verified,
};
use crate::time::Time;

const RESCUED: &str = "db.rescued";

#[derive(Clone, Copy, PartialEq)]
pub enum Mode {
    Create,
    Existing,
    /// Keeps the log up to its first damage.
    DiscardDamagedLog,
}

pub fn open(path: &Path, mode: Mode) -> Result<DB, rocksdb::Error> {
    let mut options = Options::default();
    options.create_if_missing(mode == Mode::Create);
    // RocksDB's default drops whatever follows a damaged log record. Only a record cut short by a crash may go.
    options.set_wal_recovery_mode(match mode {
        Mode::DiscardDamagedLog => DBRecoveryMode::PointInTime,
        _ => DBRecoveryMode::TolerateCorruptedTailRecords,
    });
    options.set_compression_type(DBCompressionType::None);
    options.set_write_buffer_size(16 << 20);
    // Nothing is looked up among the recent writes, so they are appended, and sorted only when they are flushed.
    options.set_memtable_factory(MemtableFactory::Vector);
    options.set_allow_concurrent_memtable_write(false);
    options.set_max_bytes_for_level_base(64 << 20);
    options.set_max_manifest_file_size(4 << 20);
    options.set_max_log_file_size(1 << 20);
    options.set_keep_log_file_num(4);
    options.set_stats_dump_period_sec(0);
    let mut tables = BlockBasedOptions::default();
    // Whole keys, so that a damaged byte spoils one record and not those after it.
    tables.set_block_restart_interval(1);
    // Fixed, so that a newer RocksDB does not change the format unasked.
    tables.set_format_version(6);
    // Records are read once, at the start.
    tables.disable_cache();
    options.set_block_based_table_factory(&tables);
    DB::open(&options, path)
}

pub fn write_synced(db: &DB, batch: WriteBatch) -> Result<(), rocksdb::Error> {
    let mut options = WriteOptions::default();
    options.set_sync(true);
    db.write_opt(batch, &options)
}

/// Replaces a database that has a damaged block by a copy of all that can be read, and keeps the original beside it.
///
/// A block holds the records of several summaries, and would stop compaction and with it every write. The copy takes
/// each record whose own checksum holds; a summary that lost one no longer adds up, and is marked damaged.
pub fn rescue(directory: &Path, damaged: DB) -> anyhow::Result<DB> {
    let copy = directory.join(RESCUED);
    remove_leftover(&copy)?;
    {
        let rescued = open(&copy, Mode::Create)?;
        for record in records(&damaged, false) {
            let (key, value) = record.context("the database is damaged beyond single records; restore a backup")?;
            if verified(&key, &value).is_some() {
                rescued.put(key, value)?;
            }
        }
        rescued.flush()?;
        super::load::load(&rescued)?;
    }
    drop(damaged);
    let kept = directory.join(format!("db.damaged-{}", Time::now().0));
    rename_synced(&directory.join(DATABASE), &kept)?;
    finish_rescue(directory)?;
    tracing::error!(kept = %kept.display(), "a table file was damaged; its records were copied to a new database");
    Ok(open(&directory.join(DATABASE), Mode::Existing)?)
}

/// Puts a rescued database in place, if the original has been moved aside.
pub fn finish_rescue(directory: &Path) -> std::io::Result<()> {
    let (copy, place) = (directory.join(RESCUED), directory.join(DATABASE));
    if copy.exists() && !place.exists() { rename_synced(&copy, &place) } else { Ok(()) }
}
