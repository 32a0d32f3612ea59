//! Finds out what this machine can test, so that the other tests show as ignored, and generates the benchmark's peer.
//!
//! `cfg(public_data)`: `PACKSKETCH_DATA` names the public data. `cfg(private_mounts)`: a process may mount a small file
//! system that only it sees, to fill up.

use std::process::Command;

use tonic_build::manual::{Builder, Method, Service};

fn main() {
    println!("cargo::rerun-if-env-changed=PACKSKETCH_DATA");
    println!("cargo::rustc-check-cfg=cfg(public_data, private_mounts)");
    if std::env::var_os("PACKSKETCH_DATA").is_some_and(|folder| !folder.is_empty()) {
        println!("cargo::rustc-cfg=public_data");
    }
    if Command::new("unshare").args(["--map-root-user", "--mount", "true"]).output().is_ok_and(|o| o.status.success()) {
        println!("cargo::rustc-cfg=private_mounts");
    }
    generate_sink();
}

/// `Add` and `Ingest` as tonic serves them, with none of the tuning in packsketch's own codec.
fn generate_sink() {
    let method = |name: &str, route: &str| {
        Method::builder()
            .name(name)
            .route_name(route)
            .input_type("packsketch_proto::v1::AddRequest")
            .output_type("packsketch_proto::v1::AddResponse")
            .codec_path("tonic_prost::ProstCodec")
    };
    let service = Service::builder()
        .package("packsketch.v1")
        .name("SummaryService")
        .method(method("add", "Add").build())
        .method(method("ingest", "Ingest").client_streaming().server_streaming().build());
    Builder::new().build_client(false).compile(&[service.build()]);
}
