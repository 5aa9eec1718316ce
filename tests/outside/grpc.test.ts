import assert from "node:assert/strict";
import { test } from "node:test";
import { createChannel, createClient, Metadata } from "nice-grpc";
import { demo, EMPLOYEES, listen, newPage } from "./support.ts";
import { service } from "./zitadel.ts";

test("ZITADEL's own generated client can make all seven calls", async (t) => {
  const server = await demo(t);
  const channel = createChannel(server.url);
  t.after(() => channel.close());
  const client = createClient(service, channel, {
    "*": { metadata: Metadata({ authorization: `Bearer ${server.token}` }) },
  });

  const schema = { type: "object", properties: { age: { type: "integer", minimum: 5, default: null } } };
  const { id, details } = await client.createUserSchema({ type: "guests", schema, possibleAuthenticators: [3, 1] });
  assert.deepEqual((await client.getUserSchemaByID({ id })).schema, {
    id,
    details,
    type: "guests",
    state: 1,
    revision: 1,
    schema,
    possibleAuthenticators: [3, 1],
  });
  assert.equal(Number((await client.updateUserSchema({ id, type: "visitors" })).details.sequence), 2);
  await client.deactivateUserSchema({ id });
  const found = await client.listUserSchemas({
    sortingColumn: 1,
    queries: [{ stateQuery: { state: 2 } }, { typeQuery: { type: "VISIT", method: 3 } }],
  });
  assert.deepEqual([Number(found.details.totalResult), found.sortingColumn, found.result[0].id], [1, 1, id]);
  await client.reactivateUserSchema({ id });
  assert.equal(Number((await client.deleteUserSchema({ id })).details.sequence), 5);

  let rich = "";
  const onTrailer = (trailer) => (rich = Buffer.from(trailer.get("grpc-status-details-bin")).toString());
  await assert.rejects(client.getUserSchemaByID({ id }, { onTrailer }), {
    code: 5,
    details: "User Schema does not exist (QUERY-SAF3t)",
  });
  assert.match(rich, /zitadel\.v1\.ErrorDetail.*QUERY-SAF3t/s);
});

test("gRPC-Web works from Chromium, across origins", async (t) => {
  const server = await demo(t);
  const { page } = await newPage(t);
  await page.goto((await listen(t, (_, response) => response.end("another origin"))).url);
  const method = service.methods.getUserSchemaByID;
  const call = (id) => {
    const message = [...method.requestType.encode({ id }).finish()];
    return page.evaluate(
      async ([url, token, body]) => {
        const headers = {
          authorization: `Bearer ${token}`,
          "content-type": "application/grpc-web+proto",
          "x-grpc-web": "1",
          "x-user-agent": "test",
          "grpc-timeout": "5S",
        };
        const response = await fetch(url, { method: "POST", headers, body: new Uint8Array(body) });
        return {
          headers: Object.fromEntries(response.headers),
          bytes: [...new Uint8Array(await response.arrayBuffer())],
        };
      },
      [`${server.url}/${service.fullName}/${method.name}`, server.token, [0, 0, 0, 0, message.length, ...message]],
    );
  };
  const bytes = Buffer.from((await call(EMPLOYEES)).bytes);
  const end = 5 + bytes.readUInt32BE(1);
  assert.equal(method.responseType.decode(bytes.subarray(5, end)).schema.type, "employees");
  assert.match(bytes.subarray(end).toString(), /grpc-status: ?0/);

  const { headers } = await call("absent");
  assert.equal(headers["grpc-status"], "5");
  assert.match(atob(headers["grpc-status-details-bin"]), /QUERY-SAF3t/);
});
