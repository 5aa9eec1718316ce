//! The v3alpha calls over gRPC and gRPC-Web, with the standard health and reflection services.

pub(crate) mod calls;
pub(crate) mod convert;
mod first_form;
mod framing;
mod resources;
pub(crate) mod value_count;

use std::{convert::Infallible, net::IpAddr, sync::Arc, time::Duration};

use axum::{body::Body, http};
use prost::Message;
use tonic_health::{
    ServingStatus,
    pb::health_server::HealthServer,
    server::{HealthReporter, HealthService},
};
use tonic_web::GrpcWebLayer;
use tower::{Layer, ServiceExt, service_fn, util::BoxCloneSyncService};

use crate::{
    domain::{Error, Result},
    pipeline::{self, AppState, Outcome, Request, Response},
    v3alpha::{Status, proto},
};

type Inner = BoxCloneSyncService<
    http::Request<tonic::body::Body>,
    http::Response<tonic::body::Body>,
    Infallible,
>;

pub struct Grpc {
    app: Arc<AppState>,
    health: HealthReporter,
    /// The standard services, by name. They need no token.
    standard: Vec<(&'static str, Inner)>,
}

impl Grpc {
    pub fn new(app: Arc<AppState>) -> Result<Arc<Self>> {
        let health = HealthReporter::new();
        let reflection = || {
            tonic_reflection::server::Builder::configure()
                .register_encoded_file_descriptor_set(proto::DESCRIPTORS)
                .register_encoded_file_descriptor_set(tonic_health::pb::FILE_DESCRIPTOR_SET)
        };
        let standard = vec![
            (
                "grpc.health.v1.Health",
                Inner::new(HealthServer::new(HealthService::from_health_reporter(
                    health.clone(),
                ))),
            ),
            (
                "grpc.reflection.v1.ServerReflection",
                Inner::new(reflection().build_v1().map_err(Error::internal)?),
            ),
            (
                "grpc.reflection.v1alpha.ServerReflection",
                Inner::new(reflection().build_v1alpha().map_err(Error::internal)?),
            ),
        ];
        Ok(Arc::new(Self {
            app,
            health,
            standard,
        }))
    }

    pub async fn set_ready(&self, ready: bool) {
        for service in calls::SERVICES
            .map(|(name, _)| name)
            .into_iter()
            .chain([""])
        {
            self.health
                .set_service_status(
                    service,
                    if ready {
                        ServingStatus::Serving
                    } else {
                        ServingStatus::NotServing
                    },
                )
                .await;
        }
    }

    pub async fn handle(self: &Arc<Self>, request: Request, peer: IpAddr) -> Response {
        let grpc = self.clone();
        let native = service_fn(move |request| {
            let grpc = grpc.clone();
            async move { Ok::<_, Infallible>(grpc.route(request, peer).await) }
        });
        let Ok(response) = GrpcWebLayer::new().layer(native).oneshot(request).await;
        response.map(Body::new)
    }

    async fn route(&self, request: http::Request<tonic::body::Body>, peer: IpAddr) -> Response {
        let (service, method) = request
            .uri()
            .path()
            .trim_start_matches('/')
            .split_once('/')
            .unwrap_or_default();
        if let Some((_, standard)) = self.standard.iter().find(|(name, _)| *name == service) {
            let Ok(response) = standard.clone().oneshot(request).await;
            return response.map(Body::new);
        }
        let Some(call) = calls::Call::named(service, method) else {
            return refusal(
                Status::plain(tonic::Code::Unimplemented, "No such method"),
                Outcome::ClientError,
            );
        };
        let deadline = request
            .headers()
            .get("grpc-timeout")
            .and_then(|value| timeout(value.to_str().ok()?));
        let work = framing::unary(&self.app, call, request.map(Body::new), peer);
        match tokio::time::timeout(deadline.unwrap_or(Duration::MAX), work).await {
            Ok(Ok(response)) => response,
            Ok(Err(error)) => pipeline::refuse(&error, failure),
            Err(_) => refusal(
                Status::plain(tonic::Code::DeadlineExceeded, "The call's deadline passed"),
                Outcome::ClientError,
            ),
        }
    }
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
