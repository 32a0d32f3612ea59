//! The server's promises, each against a real process.

mod access;
mod api_page;
mod bad_input;
mod crashes;
mod damage;
mod disk;
mod formats;
mod limits;
mod planning;
mod service;
mod streams;
mod windows;

use std::{fs, path::Path};

use packsketch_e2e::{Server, number};
use serde_json::{Value, json};

/// Nodes of 4 cores and 8 GiB.
fn nodes() -> Value {
    json!({"problem": "VECTOR_BIN_PACKING", "dimensions": [{"name": "cpu", "capacity": 4}, {"name": "memory", "capacity": 8u64 << 30}]})
}

/// `base` with the fields of `more`.
fn with(mut base: Value, more: Value) -> Value {
    base.as_object_mut().unwrap().extend(more.as_object().unwrap().clone());
    base
}

#[track_caller]
fn interval(counts: &Value) -> (u64, u64) {
    (number(&counts["lower"]), number(&counts["upper"]))
}

#[track_caller]
pub fn items(server: &Server, name: &str) -> u64 {
    number(&server.call("GetSummary", json!({"name": name}))["items"])
}

#[track_caller]
pub fn exported(server: &Server, name: &str) -> Value {
    server.call("ExportSummary", json!({"name": name}))["data"].take()
}

pub fn copy_folder(from: &Path, to: &Path) {
    fs::create_dir_all(to).unwrap();
    for entry in fs::read_dir(from).unwrap().map(Result::unwrap) {
        if entry.path().is_dir() {
            copy_folder(&entry.path(), &to.join(entry.file_name()));
        } else {
            fs::copy(entry.path(), to.join(entry.file_name())).unwrap();
        }
    }
}
