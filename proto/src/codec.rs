//! The server's codec: prost's, but it counts a request's entries before it allocates them.
//!
//! Four bytes on the wire can decode to an `Item` of several hundred, so the size limit alone does not bound memory.

use std::{collections::HashMap, marker::PhantomData};

use bytes::Buf;
use prost::{
    DecodeError, Message,
    encoding::{DecodeContext, WireType, decode_key, skip_field},
};
use tonic::{
    Status,
    codec::{BufferSettings, Codec, DecodeBuf, Decoder},
};
use tonic_prost::ProstEncoder;

use crate::Reason;

/// The most strings, byte strings and messages at the top level of one request.
const MAX_ENTRIES: usize = 1 << 17;

pub(crate) struct CountingCodec<Reply, Request>(PhantomData<(Reply, Request)>);

impl<Reply, Request> Default for CountingCodec<Reply, Request> {
    fn default() -> Self {
        CountingCodec(PhantomData)
    }
}

impl<Reply: Message + 'static, Request: Message + Default + 'static> Codec for CountingCodec<Reply, Request> {
    type Encode = Reply;
    type Decode = Request;
    type Encoder = ProstEncoder<Reply>;
    type Decoder = Self;

    fn encoder(&mut self) -> Self::Encoder {
        ProstEncoder::new(buffers())
    }

    fn decoder(&mut self) -> Self {
        Self::default()
    }
}

impl<Reply, Request: Message + Default> Decoder for CountingCodec<Reply, Request> {
    type Item = Request;
    type Error = Status;

    fn decode(&mut self, buffer: &mut DecodeBuf<'_>) -> Result<Option<Request>, Status> {
        let malformed = |error: DecodeError| Reason::InvalidRequest.status(error.to_string(), HashMap::new());
        let bytes = buffer.copy_to_bytes(buffer.remaining());
        let entries = count_entries(&bytes).map_err(malformed)?;
        if entries > MAX_ENTRIES {
            let message = format!("the request has {entries} entries; send at most {MAX_ENTRIES}, or use `values`");
            return Err(Reason::LimitExceeded.status(message, HashMap::new()));
        }
        Request::decode(bytes).map(Some).map_err(malformed)
    }

    fn buffer_settings(&self) -> BufferSettings {
        buffers()
    }
}

/// Each call gets buffers of its own, and most messages are far below tonic's 8 KiB. They grow as needed.
fn buffers() -> BufferSettings {
    BufferSettings::new(256, 32 << 10)
}

fn count_entries(mut bytes: &[u8]) -> Result<usize, DecodeError> {
    let mut entries = 0;
    while !bytes.is_empty() {
        let (tag, wire_type) = decode_key(&mut bytes)?;
        entries += usize::from(wire_type == WireType::LengthDelimited);
        skip_field(wire_type, tag, &mut bytes, DecodeContext::default())?;
    }
    Ok(entries)
}
