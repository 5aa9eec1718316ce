//! The v3alpha calls over gRPC and gRPC-Web, with the standard health and reflection services.

pub(crate) mod calls;
pub(crate) mod convert;
mod first_form;
mod framing;
mod resources;
pub(crate) mod value_count;

use std::{convert::Infallible, sync::Arc, time::Duration};

use axum::{Router, body::Body, http, routing::any};
use prost::Message;
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use tonic_web::GrpcWebLayer;
use tower::{Layer, ServiceExt, service_fn};

use super::Call;
use crate::{
    domain::{Action, Error, Result},
    pipeline::{self, AppState, Delivery, Outcome, Read, Request, Response},
    v3alpha::{Status, proto},
};

/// What the standard health service says.
#[derive(Clone, Default)]
pub struct Health(HealthReporter);

impl Health {
    pub async fn set_ready(&self, ready: bool) {
        let status = if ready {
            ServingStatus::Serving
        } else {
            ServingStatus::NotServing
        };
        for service in calls::SERVICES
            .map(|(name, _)| name)
            .into_iter()
            .chain([""])
        {
            self.0.set_service_status(service, status).await;
        }
    }
}

/// The standard services need no token.
pub fn routes(app: Arc<AppState>, health: &Health) -> Result<Router> {
    let reflection = || {
        tonic_reflection::server::Builder::configure()
            .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
            .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
    };
    let mut router = Router::new()
        .route_service(
            "/grpc.health.v1.Health/{method}",
            HealthServer::new(HealthService::from_health_reporter(health.0.clone())),
        )
        .route_service(
            "/grpc.reflection.v1.ServerReflection/{method}",
            reflection().build_v1().map_err(Error::internal)?,
        )
        .route_service(
            "/grpc.reflection.v1alpha.ServerReflection/{method}",
            reflection().build_v1alpha().map_err(Error::internal)?,
        );
    for (service, _) in calls::SERVICES {
        router = router.route(&format!("/{service}/{{method}}"), any(calls::handle));
    }
    Ok(router.with_state(app))
}

/// A call for one schema.
pub fn as_read(request: &Request) -> Option<Read> {
    let call = Call::at(request.uri().path()).filter(|call| call.action == Some(Action::Get))?;
    let compression = framing::compression(request.headers()).ok()?;
    Some(Read {
        variant: compression.map_or("grpc", |_| "grpc-gzip"),
        permission: Some(call.permission()),
        delivery: Delivery::Framed(framing::respond),
    })
}

/// Translates gRPC-Web to gRPC and back around `answer`, and holds it to the call's deadline.
pub async fn translate<F>(request: Request, answer: impl Fn(Request) -> F) -> Response
where
    F: Future<Output = Result<Response>>,
{
    let deadline = request
        .headers()
        .get("grpc-timeout")
        .and_then(|value| timeout(value.to_str().ok()?))
        .unwrap_or(Duration::MAX);
    let native = service_fn(|request: http::Request<tonic::body::Body>| {
        let work = tokio::time::timeout(deadline, answer(request.map(Body::new)));
        async {
            Ok::<_, Infallible>(match work.await {
                Ok(Ok(response)) => response,
                Ok(Err(error)) => pipeline::refuse(&error, failure),
                Err(_) => refusal(
                    Status::plain(tonic::Code::DeadlineExceeded, "The call's deadline passed"),
                    Outcome::ClientError,
                ),
            })
        }
    });
    let Ok(response) = GrpcWebLayer::new().layer(native).oneshot(request).await;
    response.map(Body::new)
}

pub fn not_found() -> Response {
    let status = Status::plain(tonic::Code::Unimplemented, "No such method");
    refusal(status, Outcome::ClientError)
}

fn timeout(header: &str) -> Option<Duration> {
    let (amount, unit) = header.split_at_checked(header.len().checked_sub(1)?)?;
    let unit = match unit {
        "H" => Duration::from_secs(3600),
        "M" => Duration::from_secs(60),
        "S" => Duration::from_secs(1),
        "m" => Duration::from_millis(1),
        "u" => Duration::from_micros(1),
        "n" => Duration::from_nanos(1),
        _ => return None,
    };
    unit.checked_mul(amount.parse().ok()?)
}

/// `google.rpc.Status`, the content of `grpc-status-details-bin`.
#[derive(Message)]
struct RichStatus {
    #[prost(int32, tag = "1")]
    code: i32,
    #[prost(string, tag = "2")]
    message: String,
    #[prost(message, repeated, tag = "3")]
    details: Vec<prost_types::Any>,
}

pub fn failure(error: &Error) -> Response {
    refusal(Status::of(error), Outcome::of(pipeline::http_status(error)))
}

fn refusal(
    Status {
        code,
        message,
        detail,
    }: Status,
    outcome: Outcome,
) -> Response {
    let details = detail.iter().map(|detail| prost_types::Any {
        type_url: Status::DETAIL_TYPE.into(),
        value: detail.encode_to_vec(),
    });
    let rich = RichStatus {
        code: code as i32,
        message: message.clone(),
        details: details.collect(),
    };
    let mut response: Response =
        tonic::Status::with_details(code, message, rich.encode_to_vec().into()).into_http();
    response.extensions_mut().insert(outcome);
    response
}
