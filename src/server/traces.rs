//! One OTLP span for each request, continuing the caller's `traceparent`. No path, query or data is
//! attached.

use std::collections::HashMap;

use axum::http::HeaderValue;
use opentelemetry::{
    KeyValue,
    propagation::TextMapPropagator,
    trace::{Span as _, SpanKind, Status, Tracer, TracerProvider},
};
use opentelemetry_otlp::{SpanExporter, WithExportConfig};
use opentelemetry_sdk::{
    Resource,
    propagation::TraceContextPropagator,
    trace::{SdkTracer, SdkTracerProvider},
};

use super::gateway::Protocol;
use crate::{
    domain::{Error, Result},
    pipeline::{Outcome, Request, Response},
};

pub struct Traces {
    provider: SdkTracerProvider,
    tracer: SdkTracer,
}

pub struct Span(Box<opentelemetry_sdk::trace::Span>);

impl Traces {
    /// `endpoint` is a collector's base URL for OTLP over HTTP.
    pub fn new(endpoint: &str) -> Result<Self> {
        let url = format!(
            "{}/v1/traces",
            endpoint
                .trim_end_matches('/')
                .trim_end_matches("/v1/traces")
        );
        let exporter = SpanExporter::builder()
            .with_http()
            .with_endpoint(url)
            .build();
        let exporter = exporter
            .map_err(|error| Error::Invalid(format!("Cannot use --otlp-endpoint: {error}")))?;
        let name = std::env::var("OTEL_SERVICE_NAME").unwrap_or_else(|_| "schemagate".into());
        let provider = SdkTracerProvider::builder()
            .with_resource(Resource::builder().with_service_name(name).build());
        let provider = provider.with_batch_exporter(exporter).build();
        Ok(Self {
            tracer: provider.tracer("schemagate"),
            provider,
        })
    }

    pub fn begin(&self, protocol: Protocol, request: &Request, id: &HeaderValue) -> Span {
        let carried = |name: &str| {
            Some((
                name.to_owned(),
                request.headers().get(name)?.to_str().ok()?.to_owned(),
            ))
        };
        let carried: HashMap<_, _> = ["traceparent", "tracestate"]
            .into_iter()
            .filter_map(carried)
            .collect();
        let attributes = [
            KeyValue::new("http.request.method", request.method().to_string()),
            KeyValue::new(
                "schemagate.request_id",
                id.to_str().unwrap_or_default().to_owned(),
            ),
        ];
        let span = self
            .tracer
            .span_builder(Protocol::NAMES[protocol as usize])
            .with_kind(SpanKind::Server)
            .with_attributes(attributes);
        Span(
            span.start_with_context(
                &self.tracer,
                &TraceContextPropagator::new().extract(&carried),
            )
            .into(),
        )
    }

    pub async fn flush(&self) {
        let provider = self.provider.clone();
        let _ = tokio::task::spawn_blocking(move || provider.shutdown()).await;
    }
}

impl Span {
    pub fn end(mut self, response: &Response, outcome: Outcome) {
        self.0.set_attribute(KeyValue::new(
            "http.response.status_code",
            i64::from(response.status().as_u16()),
        ));
        if outcome == Outcome::ServerError {
            self.0.set_status(Status::error(""));
        }
        self.0.end();
    }
}
