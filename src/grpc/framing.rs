//! Runs one unary call. tonic does the framing and compression, and messages cross it as plain bytes: that lets
//! access be checked before the input, a bad message be the sender's fault, and a cached answer be sent as it is.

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
    wire::{Front, Request, Response},
};

struct Plain;

impl Codec for Plain {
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

impl Encoder for Plain {
    type Item = Bytes;
    type Error = Status;

    fn encode(&mut self, message: Bytes, out: &mut EncodeBuf<'_>) -> Result<(), Status> {
        out.put(message);
        Ok(())
    }
}

impl Decoder for Plain {
    type Item = Bytes;
    type Error = Status;

    fn decode(&mut self, frame: &mut DecodeBuf<'_>) -> Result<Option<Bytes>, Status> {
        Ok(Some(frame.copy_to_bytes(frame.remaining())))
    }
}

pub async fn unary(front: &Front, call: Call, request: Request, peer: IpAddr) -> Result<Response> {
    let (parts, body) = request.into_parts();
    let grant = front.admit(&parts.headers, peer).await?;
    grant.caller.scope(call.permission())?;
    let (body, share) = front.read_body(body, &grant).await?;

    let outcome = parking_lot::Mutex::new(None);
    let service = service_fn(|request: tonic::Request<Bytes>| async {
        let answer = calls::run(front, &grant.caller, call, request.into_inner(), &share).await;
        *outcome.lock() = Some(answer.clone().map(drop));
        answer
            .map(tonic::Response::new)
            .map_err(|_| Status::unknown(""))
    });
    let mut grpc = tonic::server::Grpc::new(Plain)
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
