//! Takes a call's message out of its frame, and frames the answer. tonic does the framing and
//! compression, but we decode and encode the messages. So a malformed message is the caller's error,
//! and a cached answer is sent without encoding it again.

use axum::{
    body::Body,
    http::{HeaderMap, header::CONTENT_TYPE},
};
use bytes::{Buf, BufMut, Bytes};
use futures_util::stream;
use tonic::{
    Code, Status, Streaming,
    codec::{CompressionEncoding, DecodeBuf, Decoder, EncodeBody, EncodeBuf, Encoder},
    metadata::{GRPC_CONTENT_TYPE, MetadataValue},
};

use crate::{
    domain::{Error, Result, limits::BODY_BYTES},
    pipeline::Response,
};

struct BytesCodec;

impl Encoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(message);
        Ok(())
    }
}

impl Decoder for BytesCodec {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, frame: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(frame.copy_to_bytes(frame.remaining())))
    }
}

/// How the request's message may be compressed.
pub fn compression(request: &HeaderMap) -> Result<Option<CompressionEncoding>, Status> {
    match request.get("grpc-encoding").map(|name| name.as_bytes()) {
        None | Some(b"identity") => Ok(None),
        Some(b"gzip") => Ok(Some(CompressionEncoding::Gzip)),
        Some(other) => {
            let name = String::from_utf8_lossy(other);
            let mut status = Status::unimplemented(format!(
                "Content is compressed with `{name}` which isn't supported"
            ));
            let supported = MetadataValue::from_static("gzip,identity");
            status
                .metadata_mut()
                .insert("grpc-accept-encoding", supported);
            Err(status)
        }
    }
}

pub async fn read_message(body: Bytes, compression: Option<CompressionEncoding>) -> Result<Bytes> {
    let mut frames = Streaming::new_request(
        BytesCodec,
        Body::from(body),
        compression,
        Some(BODY_BYTES.max),
    );
    let not_one = || Error::invalid("The body is not one whole gRPC message");
    let mut next = async || {
        frames
            .message()
            .await
            .map_err(|status| match status.code() {
                Code::OutOfRange | Code::ResourceExhausted => BODY_BYTES.exceeded(),
                _ => not_one(),
            })
    };
    match (next().await?, next().await?) {
        (Some(message), None) => Ok(message),
        _ => Err(not_one()),
    }
}

pub fn respond(message: Bytes) -> Response {
    let messages = stream::iter([Ok(message)]);
    let body = EncodeBody::new_server(BytesCodec, messages, None, Default::default(), None);
    let mut response = Response::new(Body::new(body));
    response
        .headers_mut()
        .insert(CONTENT_TYPE, GRPC_CONTENT_TYPE);
    response
}
