import assert from "node:assert/strict";
import { test } from "node:test";

import { Code, createClient } from "@connectrpc/connect";
import { createGrpcTransport, createGrpcWebTransport, Http2SessionManager } from "@connectrpc/connect-node";
import { ZITADELUserSchemas } from "@zitadel/proto/zitadel/resources/userschema/v3alpha/user_schema_service_pb.js";

import { demo, OWNER } from "./support.ts";

function connect(t, protocol, baseUrl, token) {
  const interceptors = [(next) => (request) => (request.header.set("authorization", `Bearer ${token}`), next(request))];
  if (protocol === "gRPC-Web")
    return createClient(ZITADELUserSchemas, createGrpcWebTransport({ baseUrl, interceptors, httpVersion: "1.1" }));
  const sessionManager = new Http2SessionManager(baseUrl);
  t.after(() => sessionManager.abort());
  return createClient(ZITADELUserSchemas, createGrpcTransport({ baseUrl, interceptors, sessionManager }));
}

for (const protocol of ["gRPC", "gRPC-Web"]) {
  test(`ZITADEL's generated client makes the later form's seven calls over ${protocol}`, async (t) => {
    const server = await demo(t);
    const client = connect(t, protocol, server.url, server.token);
    const schema = { properties: { age: { minimum: 5, type: "integer" } } };
    const instance = (id) => ({ property: { case: "id", value: id } });

    const userSchema = { type: "guests", dataType: { case: "schema", value: schema }, possibleAuthenticators: [3, 1] };
    const { details } = await client.createUserSchema({ instance: instance(OWNER), userSchema });
    const { id } = details;
    assert.deepEqual(
      (await client.patchUserSchema({ id, userSchema: { type: "visitors" } })).details.created,
      details.created,
    );
    const { config, revision, state } = (await client.getUserSchema({ id })).userSchema;
    assert.deepEqual(
      [config.type, config.dataType.value, config.possibleAuthenticators, revision, state],
      ["visitors", schema, [3, 1], 1, 1],
    );

    await client.deactivateUserSchema({ id });
    const active = { Filter: { case: "stateFilter", value: { state: 1 } } };
    const filters = [
      { Filter: { case: "notFilter", value: { filter: active } } },
      { Filter: { case: "typeFilter", value: { type: "VISIT", method: 3 } } },
    ];
    const found = await client.searchUserSchemas({ filters });
    assert.deepEqual(
      [found.details.totalResult, found.details.appliedLimit, found.result[0].details.id],
      [1n, 100n, id],
    );
    assert.equal((await client.searchUserSchemas({ query: { desc: true, limit: 1 } })).result[0].details.id, id);
    await client.reactivateUserSchema({ id });

    await assert.rejects(client.deleteUserSchema({ id, instance: instance("other") }), { code: Code.PermissionDenied });
    assert.equal((await client.deleteUserSchema({ id })).details.owner.id, OWNER);
    await assert.rejects(client.getUserSchema({ id }), { code: Code.NotFound });
  });
}

test("Connect's gRPC-Web client reads the refusal of a bad token every time", async (t) => {
  const client = connect(t, "gRPC-Web", (await demo(t)).url, "wrong");
  for (let round = 0; round < 30; round++) {
    await assert.rejects(client.createUserSchema({ userSchema: { type: "x".repeat(round * 20_000) } }), {
      code: Code.Unauthenticated,
    });
  }
});
