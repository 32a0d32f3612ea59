//! A shortcut for an `Add` that is small, uncompressed and in one piece, for which tonic's general machinery takes a
//! tenth of the server's time. Any other call goes to tonic as it came, so tonic alone decides what is malformed.

use std::{convert::Infallible, future::ready, sync::Arc};

use axum::{
    body::{Body, Bytes},
    extract::Request,
    http::{HeaderMap, HeaderName, HeaderValue, header},
    response::Response,
};
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body::Frame;
use http_body_util::StreamBody;
use packsketch_proto::v1;
use prost::Message;
use tonic::Status;

use super::{GRPC, Routing};
use crate::access::Caller;

pub const PATH: &str = "/packsketch.v1.SummaryService/Add";

/// The largest message that takes the shortcut. It is too small to need the codec's count of entries.
const SMALL_BYTES: usize = 1024;

const ENCODING: HeaderName = HeaderName::from_static("grpc-encoding");
const STATUS: HeaderName = HeaderName::from_static("grpc-status");

pub async fn serve(routing: Arc<Routing>, request: Request) -> Response {
    let (parts, body) = request.into_parts();
    let mut pieces = body.into_data_stream().try_filter(|piece| ready(!piece.is_empty())).fuse();
    let (first, mut second) = (pieces.next().await, None);
    let most = SMALL_BYTES.min(routing.max_message_bytes);
    if let (Some(Ok(piece)), Some(caller)) = (&first, parts.extensions.get::<Caller>())
        && !parts.headers.contains_key(ENCODING)
        && let Some(message) = whole_message(piece, most)
    {
        second = pieces.next().await;
        if second.is_none() {
            let caller = caller.clone();
            // They hold on to the connection's buffer, which could not be used again while the write waits.
            drop((parts, first, pieces));
            return routing.api.add(&caller, message).await.map_or_else(|error| Status::from(error).into_http(), reply);
        }
    }
    let body = Body::from_stream(stream::iter([first, second].into_iter().flatten()).chain(pieces));
    routing.by_tonic(Request::from_parts(parts, body)).await
}

/// The request, if the piece is exactly one message: a 0 for "not compressed", the length, and that many bytes.
fn whole_message(piece: &[u8], most: usize) -> Option<v1::AddRequest> {
    let ([0, length @ ..], message) = piece.split_first_chunk::<5>()? else { return None };
    let is_whole = u32::from_be_bytes(*length) as usize == message.len() && message.len() <= most;
    is_whole.then(|| v1::AddRequest::decode(message).ok())?
}

fn reply(message: v1::AddResponse) -> Response {
    let message = message.encode_to_vec();
    let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
    let trailers = HeaderMap::from_iter([(STATUS, HeaderValue::from_static("0"))]);
    let frames = [Frame::data(Bytes::from(framed)), Frame::trailers(trailers)].map(Ok::<_, Infallible>);
    let mut response = Response::new(Body::new(StreamBody::new(stream::iter(frames))));
    response.headers_mut().insert(header::CONTENT_TYPE, GRPC);
    response
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use http_body_util::BodyExt;
    use tempfile::TempDir;
    use tokio_util::sync::CancellationToken;
    use tonic_health::server::HealthReporter;
    use tower::ServiceExt;

    use super::*;
    use crate::{access::Access, api::Api, config::Config, log::LocalLog, machine::Machine, metrics::Exporter};

    type Pieces = Vec<Result<Vec<u8>, Status>>;

    fn framed(message: &[u8]) -> Vec<u8> {
        [&[0][..], &(message.len() as u32).to_be_bytes(), message].concat()
    }

    fn add(name: &str, items: usize) -> Vec<u8> {
        framed(&v1::AddRequest { name: name.into(), values: vec![1.0; items], ..Default::default() }.encode_to_vec())
    }

    /// What a new server replies to one call, and how many items it then holds.
    async fn outcome(kind: &str, encoding: Option<&str>, pieces: Pieces) -> (HeaderMap, Option<HeaderMap>, Bytes, u64) {
        let folder = TempDir::new().unwrap();
        let flags = ["packsketchd", "--max-message-bytes", "1024", "--data-dir", folder.path().to_str().unwrap()];
        let config = Config::parse_from(flags);
        let machine = Arc::new(Machine::open(folder.path(), false).unwrap());
        let log = Arc::new(LocalLog::start(machine.clone()).unwrap());
        let api = Arc::new(Api::new(&config, machine.clone(), log, CancellationToken::new()));
        let create =
            r#"{"name": "a", "spec": {"problem": "BIN_PACKING", "dimensions": [{"name": "s", "capacity": 9}]}}"#;
        api.create_summary(&Caller::unrestricted(), serde_json::from_str(create).unwrap()).await.unwrap();
        let (exporter, access) = (Arc::new(Exporter::new(&config, api.clone())), Access::new(&config.access).unwrap());
        let port = super::super::routes(api, exporter, access, HealthReporter::new(), &config).unwrap();

        let mut request = Request::post(PATH).version(axum::http::Version::HTTP_2).header(header::CONTENT_TYPE, kind);
        if let Some(encoding) = encoding {
            request = request.header(ENCODING, encoding);
        }
        let body = tonic::body::Body::new(Body::from_stream(stream::iter(pieces)));
        let (mut head, body) = port.oneshot(request.body(body).unwrap()).await.unwrap().into_parts();
        // The router adds this to an empty reply.
        head.headers.remove(header::CONTENT_LENGTH);
        let body = body.collect().await.unwrap();
        (head.headers, body.trailers().cloned(), body.to_bytes(), machine.catalog().entry("a").unwrap().items())
    }

    #[tokio::test]
    async fn the_shortcut_answers_as_tonic_does() {
        let one = add("a", 1);
        let cases: [(Option<&str>, Pieces, u64); 15] = [
            (None, vec![Ok(one.clone())], 1),
            (None, vec![Ok(Vec::new()), Ok(add("a", 100)), Ok(Vec::new())], 100),
            (None, one.chunks(3).map(|piece| Ok(piece.to_vec())).collect(), 1),
            (Some("identity"), vec![Ok(one.clone())], 1),
            (Some("gzip"), vec![Ok(one.clone())], 0),
            (None, vec![Ok([&[1], &one[1..]].concat())], 0),
            (None, vec![Ok(add("nowhere", 1))], 0),
            (None, vec![Ok(add("a", 128))], 0),
            (None, vec![Ok(framed(&[0xff; 4]))], 0),
            (None, vec![Ok(one[..one.len() - 1].to_vec())], 0),
            (None, vec![Ok(one.repeat(2))], 0),
            (None, vec![Ok(one.clone()), Ok(one.clone())], 0),
            (None, vec![Ok(one.clone()), Ok(vec![0])], 0),
            (None, vec![Ok(one.clone()), Err(Status::aborted("the connection broke"))], 0),
            (None, Vec::new(), 0),
        ];
        for (at, (encoding, pieces, items)) in cases.into_iter().enumerate() {
            let ours = outcome("application/grpc", encoding, pieces.clone()).await;
            // This content type means the same, and goes through the router.
            assert_eq!(ours, outcome("application/grpc+proto", encoding, pieces).await, "case {at}");
            assert_eq!(ours.3, items, "case {at}");
        }
    }
}
