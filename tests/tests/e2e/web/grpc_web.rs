//! gRPC-Web over HTTP/1.1, framed by hand as its specification has it.

use std::fs;

use packsketch_e2e::{Server, requests};
use packsketch_proto::v1::{self, estimate_response::Bounds};
use prost::Message;

use super::{READER, fetch, guarded};

/// curl's `@FILE` for one framed message.
pub fn body(server: &Server, message: &impl Message) -> String {
    let path = server.folder().join("request");
    fs::write(&path, [&[0][..], &(message.encoded_len() as u32).to_be_bytes(), &message.encode_to_vec()].concat())
        .unwrap();
    format!("@{}", path.display())
}

#[test]
fn a_call_gets_its_message_and_trailers_or_its_status() {
    let server = guarded(&[]);
    let call = |path: &str, name: &str, header: &str| {
        let body = body(&server, &requests::estimate(name));
        let flags =
            ["--http1.1", "-H", "content-type: application/grpc-web+proto", "-H", header, "--data-binary", &body];
        let reply = fetch(&server, path, &flags);
        assert_eq!((reply.status, reply.header("content-type")), (200, Some("application/grpc-web+proto")));
        reply
    };
    let estimate = "/packsketch.v1.SummaryService/Estimate";
    let reply = call(estimate, "disks", READER).body;
    let (message, trailers) = reply[5..].split_at(u32::from_be_bytes(reply[1..5].try_into().unwrap()) as usize);
    let bins = v1::CountInterval { lower: Some(100), upper: Some(100) };
    assert_eq!(v1::EstimateResponse::decode(message).unwrap().bounds, Some(Bounds::Bins(bins)));
    assert!(trailers[0] == 0x80 && trailers[5..].starts_with(b"grpc-status:0"), "{trailers:?}");

    assert_eq!(call(estimate, "nowhere", READER).header("grpc-status"), Some("5"));
    assert_eq!(call(estimate, "disks", "x: y").header("grpc-status"), Some("16"));
    assert_eq!(call("/no.such.Service/Call", "disks", READER).header("grpc-status"), Some("12"));
}
