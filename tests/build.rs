//! Sets `cfg(public_data)` when `PACKSKETCH_DATA` names the public data, so that tests on it show as ignored otherwise.

fn main() {
    println!("cargo::rerun-if-env-changed=PACKSKETCH_DATA");
    println!("cargo::rustc-check-cfg=cfg(public_data)");
    if std::env::var_os("PACKSKETCH_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=public_data");
    }
}
