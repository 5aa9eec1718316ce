use prost::Message;
use tonic::Code;
use tonic_health::pb::{HealthCheckRequest, HealthCheckResponse};
use tonic_reflection::pb::v1::{
    ServerReflectionRequest, server_reflection_request::MessageRequest,
};

use crate::support::{grpc::*, *};

const GET: &str = "zitadel.user.schema.v3alpha.UserSchemaService/GetUserSchemaByID";

#[tokio::test]
async fn a_struct_keeps_whole_numbers_whole_and_the_stored_key_order() {
    let app = TestApp::start().await;
    let id = app
        .grpc_create(
            "numbers",
            &json!({ "maxLength": 5.0, "minimum": 0.5 }),
            vec![2],
        )
        .await
        .unwrap();
    assert_has(app.read(&id).await.text, r#"{"maxLength":5,"minimum":0.5}"#);

    let mut schema =
        json!({ "type": "object", "properties": { "z": { "maximum": 5.0 }, "m": {} } });
    let id = app.create("ordered", schema.clone()).await;
    assert_eq!(
        app.grpc_get(&id).await.unwrap().schema,
        Some(to_struct(&schema))
    );
    assert_eq!(
        app.grpc_update(&id, None, Some(&schema), vec![])
            .await
            .unwrap()
            .sequence,
        1
    );

    schema["properties"]["a"] = json!({});
    assert_eq!(
        app.grpc_update(&id, None, Some(&schema), vec![])
            .await
            .unwrap()
            .sequence,
        2
    );
    assert_has(app.read(&id).await.text, &schema.to_string());
}

#[tokio::test]
async fn a_failure_carries_its_detail_and_access_comes_before_the_input() {
    let app = TestApp::start().await;
    let status = app.grpc_get("absent").await.unwrap_err();
    assert_eq!(
        (status.code(), status.message()),
        (Code::NotFound, "User Schema does not exist (QUERY-SAF3t)")
    );
    assert_has(
        String::from_utf8_lossy(status.details()),
        "type.googleapis.com/zitadel.v1.ErrorDetail",
    );

    for garbage in [frame(&[0xff; 4]), vec![0, 0], Vec::new()] {
        assert_eq!(
            app.grpc_raw(GET, &[], garbage.clone())
                .await
                .unwrap_err()
                .code(),
            Code::InvalidArgument
        );
        assert_eq!(
            app.with_token("")
                .grpc_raw(GET, &[], garbage)
                .await
                .unwrap_err()
                .code(),
            Code::Unauthenticated
        );
    }
    assert_eq!(
        app.grpc_raw("some.Other/Method", &[], frame(&[]))
            .await
            .unwrap_err()
            .code(),
        Code::Unimplemented
    );
}

#[tokio::test]
async fn a_calls_deadline_is_enforced() {
    let app = TestApp::start().await;
    let lock = crate::overload::hold_writes(&app).await;
    let request = frame(&DeleteUserSchemaRequest { id: "1".into() }.encode_to_vec());
    let status = app
        .grpc_raw(
            &GET.replace("GetUserSchemaByID", "DeleteUserSchema"),
            &[("grpc-timeout", "100m")],
            request,
        )
        .await
        .unwrap_err();
    assert_eq!(status.code(), Code::DeadlineExceeded);
    drop(lock);
}

#[tokio::test]
async fn health_and_reflection_need_no_token() {
    let app = TestApp::start().await;
    let anonymous = app.with_token("");
    let request = HealthCheckRequest {
        service: "zitadel.user.schema.v3alpha.UserSchemaService".into(),
    };
    let answer = anonymous
        .grpc_raw(
            "grpc.health.v1.Health/Check",
            &[],
            frame(&request.encode_to_vec()),
        )
        .await
        .unwrap();
    assert_eq!(HealthCheckResponse::decode(&answer[5..]).unwrap().status, 1);

    let symbol = MessageRequest::FileContainingSymbol(request.service);
    let request = ServerReflectionRequest {
        host: String::new(),
        message_request: Some(symbol),
    }
    .encode_to_vec();
    for version in ["v1", "v1alpha"] {
        let answer = anonymous
            .grpc_raw(
                &format!("grpc.reflection.{version}.ServerReflection/ServerReflectionInfo"),
                &[],
                frame(&request),
            )
            .await;
        assert_has(
            String::from_utf8_lossy(&answer.unwrap()),
            "ReactivateUserSchemaRequest",
        );
    }
}

#[tokio::test]
async fn grpc_web_works_over_http_1() {
    let app = TestApp::start().await;
    let id = app.create("employees", json!({})).await;
    let request = app
        .request("POST", &format!("/{GET}"))
        .header("content-type", "application/grpc-web+proto");
    let body = request
        .body(frame(&GetUserSchemaByIdRequest { id }.encode_to_vec()))
        .send()
        .await
        .unwrap()
        .bytes()
        .await
        .unwrap();
    let length = u32::from_be_bytes(body[1..5].try_into().unwrap()) as usize;
    assert_eq!(
        GetUserSchemaByIdResponse::decode(&body[5..5 + length])
            .unwrap()
            .schema
            .unwrap()
            .r#type,
        "employees"
    );
    assert_has(
        String::from_utf8_lossy(&body[5 + length..]),
        "grpc-status:0",
    );
}
