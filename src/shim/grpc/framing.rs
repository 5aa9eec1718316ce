//! Runs one unary call. tonic does the framing and compression, but we decode and encode the
//! messages. So access is checked before the input is decoded, a malformed message is the caller's
//! error, and a cached answer is sent without encoding it again.

use std::net::IpAddr;

use axum::body::Body;
use bytes::{Buf, BufMut, Bytes};
use tonic::{
    Code, Status,
    codec::{Codec, CompressionEncoding, DecodeBuf, Decoder, EncodeBuf, Encoder},
};
use tower::service_fn;

use super::calls::{self, Call};
use crate::{
    domain::{Error, Result, limits::BODY_BYTES},
    pipeline::{AppState, Request, Response},
};

struct BytesCodec;

impl Codec for BytesCodec {
    type Encode = Bytes;
    type Decode = Bytes;
    type Encoder = Self;
    type Decoder = Self;

    fn encoder(&mut self) -> Self {
        Self
    }

    fn decoder(&mut self) -> Self {
        Self
    }
}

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

pub async fn unary(app: &AppState, call: Call, request: Request, peer: IpAddr) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let principal = app.authenticate(&parts.headers, peer).await?;
    principal.caller.scope(call.permission())?;
    let (body, reservation) = app.read_body(body, &principal).await?;

    let outcome = parking_lot::Mutex::new(None);
    let service = service_fn(|request: tonic::Request<Bytes>| async {
        let answer = calls::run(
            app,
            &principal.caller,
            call,
            request.into_inner(),
            &reservation,
        )
        .await;
        *outcome.lock() = Some(answer.clone().map(drop));
        answer
            .map(tonic::Response::new)
            .map_err(|_| Status::unknown(""))
    });
    let mut grpc = tonic::server::Grpc::new(BytesCodec)
        .accept_compressed(CompressionEncoding::Gzip)
        .max_decoding_message_size(BODY_BYTES.max);
    let response = grpc
        .unary(service, Request::from_parts(parts, body.into()))
        .await;
    let refusal = Status::from_header_map(response.headers()).map(|status| status.code());
    match (outcome.into_inner(), refusal) {
        (Some(outcome), _) => outcome.map(|()| response.map(Body::new)),
        (None, Some(Code::Unimplemented)) => Ok(response.map(Body::new)),
        (None, Some(Code::OutOfRange | Code::ResourceExhausted)) => Err(BODY_BYTES.exceeded()),
        (None, _) => Err(Error::invalid("The body is not one whole gRPC message")),
    }
}
