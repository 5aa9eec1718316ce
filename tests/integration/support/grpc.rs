//! A caller over gRPC, on a bare HTTP/2 connection.

use axum::http::Request;
use bytes::Bytes;
use http_body_util::{BodyExt, Full};
use hyper_util::rt::{TokioExecutor, TokioIo};
use prost::Message;
use prost_types::{ListValue, Struct, value::Kind};
use tokio::net::TcpStream;

use super::{Client, Value};

#[allow(dead_code, clippy::enum_variant_names)]
mod generated {
    include!(concat!(env!("OUT_DIR"), "/messages.rs"));
}
pub use generated::zitadel::{object::v2::*, user::schema::v3alpha::*};

const SERVICE: &str = "zitadel.user.schema.v3alpha.UserSchemaService";

pub fn frame(message: &[u8]) -> Vec<u8> {
    [&[0], &(message.len() as u32).to_be_bytes()[..], message].concat()
}

impl Client {
    pub async fn grpc<R: Message + Default>(
        &self,
        method: &str,
        request: impl Message,
    ) -> Result<R, tonic::Status> {
        let answer = self
            .grpc_raw(
                &format!("{SERVICE}/{method}"),
                &[],
                frame(&request.encode_to_vec()),
            )
            .await?;
        Ok(R::decode(&answer[5..]).unwrap())
    }

    pub async fn http2(&self) -> hyper::client::conn::http2::SendRequest<Full<Bytes>> {
        let stream = TcpStream::connect(self.url.trim_start_matches("http://"))
            .await
            .unwrap();
        stream.set_nodelay(true).unwrap();
        let (sender, connection) =
            hyper::client::conn::http2::handshake(TokioExecutor::new(), TokioIo::new(stream))
                .await
                .unwrap();
        tokio::spawn(connection);
        sender
    }

    pub async fn grpc_raw(
        &self,
        path: &str,
        headers: &[(&str, &str)],
        body: Vec<u8>,
    ) -> Result<Bytes, tonic::Status> {
        let mut sender = self.http2().await;
        let authorization = if self.token.is_empty() {
            String::new()
        } else {
            format!("Bearer {}", self.token)
        };
        let request = Request::post(format!("{}/{path}", self.url))
            .header("content-type", "application/grpc")
            .header("authorization", authorization);
        let request = headers.iter().fold(request, |request, (name, value)| {
            request.header(*name, *value)
        });
        let (parts, body) = sender
            .send_request(request.body(Full::new(Bytes::from(body))).unwrap())
            .await
            .unwrap()
            .into_parts();
        if let Some(status) = tonic::Status::from_header_map(&parts.headers) {
            return Err(status);
        }
        let body = body.collect().await.unwrap();
        let status = tonic::Status::from_header_map(body.trailers().unwrap()).unwrap();
        if status.code() == tonic::Code::Ok {
            Ok(body.to_bytes())
        } else {
            Err(status)
        }
    }

    pub async fn grpc_get(&self, id: &str) -> Result<UserSchema, tonic::Status> {
        let answer: GetUserSchemaByIdResponse = self
            .grpc(
                "GetUserSchemaByID",
                GetUserSchemaByIdRequest { id: id.into() },
            )
            .await?;
        Ok(answer.schema.unwrap())
    }

    pub async fn grpc_create(
        &self,
        type_name: &str,
        schema: &Value,
        possible_authenticators: Vec<i32>,
    ) -> Result<String, tonic::Status> {
        let data_type = Some(create_user_schema_request::DataType::Schema(to_struct(
            schema,
        )));
        let request = CreateUserSchemaRequest {
            r#type: type_name.into(),
            data_type,
            possible_authenticators,
        };
        self.grpc("CreateUserSchema", request)
            .await
            .map(|answer: CreateUserSchemaResponse| answer.id)
    }

    pub async fn grpc_update(
        &self,
        id: &str,
        r#type: Option<String>,
        schema: Option<&Value>,
        possible_authenticators: Vec<i32>,
    ) -> Result<Details, tonic::Status> {
        let data_type =
            schema.map(|schema| update_user_schema_request::DataType::Schema(to_struct(schema)));
        let request = UpdateUserSchemaRequest {
            id: id.into(),
            r#type,
            data_type,
            possible_authenticators,
        };
        self.grpc("UpdateUserSchema", request)
            .await
            .map(|answer: UpdateUserSchemaResponse| answer.details.unwrap())
    }

    pub async fn grpc_list(
        &self,
        limit: u32,
        queries: Vec<SearchQuery>,
    ) -> Result<ListUserSchemasResponse, tonic::Status> {
        let query = Some(ListQuery {
            limit,
            asc: true,
            offset: 0,
        });
        self.grpc(
            "ListUserSchemas",
            ListUserSchemasRequest {
                query,
                queries,
                sorting_column: 0,
            },
        )
        .await
    }
}

pub fn to_struct(object: &Value) -> Struct {
    Struct {
        fields: object
            .as_object()
            .unwrap()
            .iter()
            .map(|(key, value)| (key.clone(), to_value(value)))
            .collect(),
    }
}

fn to_value(value: &Value) -> prost_types::Value {
    match value {
        Value::Null => Kind::NullValue(0).into(),
        Value::Bool(flag) => (*flag).into(),
        Value::Number(number) => number.as_f64().unwrap().into(),
        Value::String(text) => text.as_str().into(),
        Value::Array(items) => Kind::ListValue(ListValue {
            values: items.iter().map(to_value).collect(),
        })
        .into(),
        Value::Object(_) => Kind::StructValue(to_struct(value)).into(),
    }
}
