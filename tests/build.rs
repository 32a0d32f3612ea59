//! Finds out what this machine can test, so that the other tests show as ignored.
//!
//! `cfg(public_data)`: `PACKSKETCH_DATA` names the public data. `cfg(private_mounts)`: a process may mount a small file
//! system that only it sees, to fill up.

use std::process::Command;

fn main() {
    println!("cargo::rerun-if-env-changed=PACKSKETCH_DATA");
    println!("cargo::rustc-check-cfg=cfg(public_data, private_mounts)");
    if std::env::var_os("PACKSKETCH_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=public_data");
    }
    if Command::new("unshare").args(["--map-root-user", "--mount", "true"]).output().is_ok_and(|o| o.status.success()) {
        println!("cargo::rustc-cfg=private_mounts");
    }
}
