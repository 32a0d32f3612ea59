//! Generates the messages, their proto JSON, the client, the server and the reflection data. Needs no protoc.

use std::{env, error::Error, fs, path::PathBuf};

use prost::Message;

fn main() -> Result<(), Box<dyn Error>> {
    println!("cargo::rerun-if-changed=packsketch");
    let descriptors = protox::compile(["packsketch/v1/service.proto"], ["."])?;
    let encoded = descriptors.encode_to_vec();
    fs::write(PathBuf::from(env::var("OUT_DIR")?).join("descriptors.bin"), &encoded)?;

    // Ordered maps make equal requests encode to equal bytes.
    tonic_prost_build::configure()
        .bytes(".packsketch")
        .btree_map(".packsketch")
        .compile_well_known_types(true)
        .extern_path(".google.protobuf", "::pbjson_types")
        .compile_fds(descriptors)?;
    pbjson_build::Builder::new().register_descriptors(&encoded)?.btree_map([".packsketch"]).build(&[".packsketch"])?;
    Ok(())
}
