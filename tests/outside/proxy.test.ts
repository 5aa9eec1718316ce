import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { createClient as createSocket } from "graphql-ws";
import { ChannelCredentials, createChannel, createClient, Metadata } from "nice-grpc";
import WebSocket from "ws";
import { demo, EMPLOYEES, freePort, ROOT, start } from "./support.ts";
import { service } from "./zitadel.ts";

test("deploy/nginx.conf carries REST, gRPC, gRPC-Web and WebSocket over TLS", async (t) => {
  const server = await demo(t);
  const { cwd, token } = server;
  const port = await freePort(t);
  const run = (line, input) => execFileSync("sh", ["-c", line], { cwd, input, encoding: "utf8", stdio: "pipe" });
  run(
    "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout tls.key -out tls.crt",
  );
  const site = readFileSync(`${ROOT}/deploy/nginx.conf`, "utf8")
    .replaceAll(/127\.0\.0\.1:808[12]/g, new URL(server.url).host)
    .replace("443", `127.0.0.1:${port}`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path .;`).join("");
  writeFileSync(
    `${cwd}/nginx.conf`,
    `daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {} http { access_log off; ${temporary} ${site} }`,
  );
  await start(t, "nginx", ["-p", cwd, "-e", "stderr", "-c", "nginx.conf"], {}, /getrlimit/);
  const ca = readFileSync(`${cwd}/tls.crt`);
  const curl = (path, more = "", input = "") =>
    run(
      `curl -sS --cacert tls.crt -H 'authorization: Bearer ${token}' ${more} https://localhost:${port}${path}`,
      input,
    );

  assert.equal(JSON.parse(curl(`/v3alpha/user_schemas/${EMPLOYEES}`)).schema.type, "employees");
  assert.match(curl("/metrics"), /404/);
  assert.match(
    curl(
      `/${service.fullName}/ListUserSchemas`,
      "-H 'content-type: application/grpc-web+proto' --data-binary @-",
      Buffer.alloc(5),
    ),
    /employees.*grpc-status:0/s,
  );

  const channel = createChannel(`localhost:${port}`, ChannelCredentials.createSsl(ca));
  t.after(() => channel.close());
  const grpc = createClient(service, channel, { "*": { metadata: Metadata({ authorization: `Bearer ${token}` }) } });
  await grpc.deactivateUserSchema({ id: EMPLOYEES });
  await assert.rejects(grpc.deactivateUserSchema({ id: EMPLOYEES }), { code: 9 });

  class Trusting extends WebSocket {
    constructor(url, protocol) {
      super(url, protocol, { ca });
    }
  }
  const socket = createSocket({
    url: `wss://localhost:${port}/graphql`,
    webSocketImpl: Trusting,
    connectionParams: { authorization: `Bearer ${token}` },
  });
  t.after(() => socket.dispose());
  const events = socket.iterate({
    query: `subscription { userSchemaChanged(id: "${EMPLOYEES}", after: "${btoa('{"event":3}').replace("=", "")}") { kind } }`,
  });
  assert.equal((await events.next()).value.data.userSchemaChanged.kind, "DEACTIVATED");
  await events.return();
});
