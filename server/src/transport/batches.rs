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
use tonic::{Code, Status, codec::EncodeBody, metadata::GRPC_CONTENT_TYPE};
use tonic_prost::ProstEncoder;

use super::guard::admitted;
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
    response.headers_mut().insert(header::CONTENT_TYPE, GRPC_CONTENT_TYPE);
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
