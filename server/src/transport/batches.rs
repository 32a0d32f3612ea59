//! `Add` and `Ingest` over uncompressed gRPC, read straight from the request's body.
//!
//! Tonic copies every message into a buffer, and its general machinery is a tenth of the server's time for a small call.
//! It still serves these calls in all other encodings, and the tests hold the two to the same replies.

use std::{convert::Infallible, sync::Arc};

use axum::{
    body::{Body, BodyDataStream, Bytes},
    extract::Request,
    http::{HeaderMap, HeaderName, HeaderValue, header},
    response::Response,
};
use futures_util::{StreamExt, TryStreamExt, stream};
use http_body::Frame;
use http_body_util::StreamBody;
use packsketch_proto::{decode_request, v1};
use prost::{Message, bytes::Buf};
use tonic::{Code, Status, codec::EncodeBody};
use tonic_prost::ProstEncoder;

use super::{GRPC, guard::admitted};
use crate::api::Api;

pub const ADD: &str = "/packsketch.v1.SummaryService/Add";
pub const INGEST: &str = "/packsketch.v1.SummaryService/Ingest";

/// A message starts with a byte that says whether it is compressed, and four for its length.
const PREFIX_BYTES: usize = 5;
const STATUS: HeaderName = HeaderName::from_static("grpc-status");

pub async fn add(api: Arc<Api>, limit: usize, mut request: Request) -> Result<Response, Status> {
    let caller = admitted(request.extensions_mut())?;
    let batch = {
        let mut reader = Reader::new(request, limit);
        let batch = reader.next().await?.ok_or_else(|| Status::internal("the call has no request message"))?;
        if reader.next().await?.is_some() {
            return Err(Status::internal("the call has more than one request message; use Ingest for several"));
        }
        batch
    };
    let message = api.add(&caller, batch).await?.encode_to_vec();
    let framed = [&[0][..], &(message.len() as u32).to_be_bytes(), &message].concat();
    let trailers = HeaderMap::from_iter([(STATUS, HeaderValue::from_static("0"))]);
    let frames = [Frame::data(Bytes::from(framed)), Frame::trailers(trailers)].map(Ok::<_, Infallible>);
    Ok(reply(Body::new(StreamBody::new(stream::iter(frames)))))
}

pub fn ingest(api: Arc<Api>, limit: usize, mut request: Request) -> Result<Response, Status> {
    let caller = admitted(request.extensions_mut())?;
    let next = |mut reader: Reader| async move { Ok(reader.next().await?.map(|batch| (batch, reader))) };
    // The stream keeps a message that is half read, even if the future that asked for it is dropped.
    let acknowledgements = api.ingest(caller, stream::try_unfold(Reader::new(request, limit), next).boxed())?;
    let encoder = ProstEncoder::<v1::AddResponse>::default();
    Ok(reply(Body::new(EncodeBody::new_server(encoder, acknowledgements, None, Default::default(), None))))
}

fn reply(body: Body) -> Response {
    let mut response = Response::new(body);
    response.headers_mut().insert(header::CONTENT_TYPE, GRPC);
    response
}

/// Cuts a body into messages. Only one that spans several of the body's pieces is copied.
struct Reader {
    pieces: stream::Fuse<BodyDataStream>,
    /// What is left of the last piece.
    piece: Bytes,
    /// The largest message.
    limit: usize,
}

impl Reader {
    fn new(request: Request, limit: usize) -> Reader {
        Reader { pieces: request.into_body().into_data_stream().fuse(), piece: Bytes::new(), limit }
    }

    async fn next(&mut self) -> Result<Option<v1::AddRequest>, Status> {
        if !self.fill().await? {
            return Ok(None);
        }
        let mut prefix = self.take(PREFIX_BYTES).await?;
        let (is_compressed, length) = (prefix.get_u8() != 0, prefix.get_u32() as usize);
        if is_compressed {
            return Err(Status::internal("the message is marked as compressed; send it uncompressed"));
        }
        if length > self.limit {
            let limit = self.limit;
            let message =
                format!("the message is too large: {length} bytes, and the limit is {limit} (--max-message-bytes)");
            return Err(Status::out_of_range(message));
        }
        decode_request(self.take(length).await?).map(Some)
    }

    /// Waits until there is a byte to take, or the body has ended. A cancelled call has ended.
    async fn fill(&mut self) -> Result<bool, Status> {
        while self.piece.is_empty() {
            match self.pieces.try_next().await.map_err(|error| Status::from_error(error.into_inner())) {
                Ok(Some(piece)) => self.piece = piece,
                Err(status) if status.code() != Code::Cancelled => return Err(status),
                _ => return Ok(false),
            }
        }
        Ok(true)
    }

    async fn take(&mut self, length: usize) -> Result<Bytes, Status> {
        let mut joined = Vec::new();
        while joined.len() < length {
            if !self.fill().await? {
                return Err(Status::internal("the request ends in the middle of a message"));
            }
            let part = self.piece.split_to(self.piece.len().min(length - joined.len()));
            if part.len() == length {
                return Ok(part);
            }
            joined.reserve_exact(length - joined.len());
            joined.extend_from_slice(&part);
        }
        Ok(joined.into())
    }
}

#[cfg(test)]
mod tests {
    use clap::Parser;
    use futures_util::FutureExt;
    use http_body_util::BodyExt;
    use tempfile::TempDir;
    use tokio_util::sync::CancellationToken;
    use tonic_health::server::HealthReporter;
    use tower::ServiceExt;

    use super::*;
    use crate::{
        access::{Access, Caller},
        api::Api,
        config::Config,
        log::LocalLog,
        machine::Machine,
        metrics::Exporter,
    };

    type Pieces = Vec<Result<Vec<u8>, Status>>;

    fn framed(message: &[u8]) -> Vec<u8> {
        [&[0][..], &(message.len() as u32).to_be_bytes(), message].concat()
    }

    fn add(name: &str, items: usize) -> Vec<u8> {
        framed(&v1::AddRequest { name: name.into(), values: vec![1.0; items], ..Default::default() }.encode_to_vec())
    }

    /// What a new server replies to one call, and how many items it then holds.
    async fn outcome(
        path: &str,
        kind: &str,
        encoding: Option<&str>,
        pieces: Pieces,
    ) -> (HeaderMap, HeaderMap, Bytes, u64) {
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

        let mut request = Request::post(path).version(axum::http::Version::HTTP_2).header(header::CONTENT_TYPE, kind);
        if let Some(encoding) = encoding {
            request = request.header("grpc-encoding", encoding);
        }
        // Each piece keeps the reader waiting.
        let pieces = stream::iter(pieces).then(|piece| tokio::task::yield_now().map(|()| piece));
        let body = tonic::body::Body::new(Body::from_stream(pieces));
        let (mut head, body) = port.oneshot(request.body(body).unwrap()).await.unwrap().into_parts();
        let body = body.collect().await.unwrap();
        let mut trailers = body.trailers().cloned().unwrap_or_default();
        // The router adds a length to an empty reply, and the two word their errors differently.
        head.headers.remove(header::CONTENT_LENGTH);
        head.headers.remove("grpc-message");
        trailers.remove("grpc-message");
        (head.headers, trailers, body.to_bytes(), machine.catalog().entry("a").unwrap().items())
    }

    #[tokio::test]
    async fn both_calls_answer_as_they_do_through_tonic() {
        let (one, broken) = (add("a", 1), || Err(Status::aborted("the connection broke")));
        let three = [add("a", 100), one.clone(), add("a", 3)].concat();
        let cut = |bytes: &[u8], length: usize| bytes.chunks(length).map(|piece| Ok(piece.to_vec())).collect();
        // Each with the items that `Add` and `Ingest` leave.
        let cases: [(Option<&str>, Pieces, [u64; 2]); 20] = [
            (None, vec![Ok(one.clone())], [1, 1]),
            (None, vec![Ok(Vec::new()), Ok(add("a", 100)), Ok(Vec::new())], [100, 100]),
            (None, cut(&one, 3), [1, 1]),
            (None, cut(&three, 1), [0, 104]),
            (None, cut(&three, 407), [0, 104]),
            (None, cut(&three, 9999), [0, 104]),
            (Some("identity"), vec![Ok(one.clone())], [1, 1]),
            (Some("gzip"), vec![Ok(one.clone())], [0, 0]),
            (None, vec![Ok([&[1], &one[1..]].concat())], [0, 0]),
            (None, vec![Ok(add("nowhere", 1)), Ok(one.clone())], [0, 0]),
            (None, vec![Ok(add("a", 127))], [127, 127]),
            (None, vec![Ok(add("a", 128))], [0, 0]),
            (None, vec![Ok(framed(&[0xff; 4]))], [0, 0]),
            (None, vec![Ok(framed(&[]))], [0, 0]),
            (None, vec![Ok(one[..one.len() - 1].to_vec())], [0, 0]),
            (None, vec![Ok(one.clone()), Ok(vec![0])], [0, 1]),
            (None, vec![Ok(one.clone()), broken()], [0, 1]),
            (None, vec![Ok(one[..7].to_vec()), broken()], [0, 0]),
            (None, vec![Ok(one.clone()), Err(Status::cancelled("the caller left"))], [1, 1]),
            (None, Vec::new(), [0, 0]),
        ];
        for (at, (encoding, pieces, items)) in cases.into_iter().enumerate() {
            for (path, items) in [ADD, INGEST].into_iter().zip(items) {
                let ours = outcome(path, "application/grpc", encoding, pieces.clone()).await;
                // This content type means the same, and goes through the router.
                let tonics = outcome(path, "application/grpc+proto", encoding, pieces.clone()).await;
                assert_eq!(ours, tonics, "{path}, case {at}");
                assert_eq!(ours.3, items, "{path}, case {at}");
            }
        }
    }
}
