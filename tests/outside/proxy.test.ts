import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { userInfo } from "node:os";
import { test } from "node:test";
import { createClient as createSocket } from "graphql-ws";
import { ChannelCredentials, createChannel, createClient, Metadata } from "nice-grpc";
import WebSocket from "ws";
import { bundle, documented, html, PUBLIC, site } from "./forms-support.ts";
import { demo, EMPLOYEES, eventually, freePort, newPage, ROOT, start } from "./support.ts";
import { service } from "./zitadel.ts";

/** `deploy/nginx.conf` in front of the server, with the cache that the guide adds to it. */
async function behindCache(t, server) {
  const [inHttp, inServer] = ["proxy_cache_path", "proxy_cache_bypass"].map((text) =>
    documented("shared-cache.md", text),
  );
  const { cwd } = server;
  const port = await freePort(t);
  const run = (line, input) => execFileSync("sh", ["-c", line], { cwd, input, encoding: "utf8", stdio: "pipe" });
  run(
    "openssl req -x509 -newkey rsa:2048 -nodes -subj /CN=localhost -addext subjectAltName=DNS:localhost -keyout tls.key -out tls.crt",
  );
  const config = readFileSync(`${ROOT}/deploy/nginx.conf`, "utf8")
    .replaceAll(/127\.0\.0\.1:808[12]/g, new URL(server.url).host)
    .replace("listen 443", () => `${inServer} listen 127.0.0.1:${port}`);
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path .;`).join("");
  writeFileSync(
    `${cwd}/nginx.conf`,
    `daemon off; master_process off; user ${userInfo().username}; pid nginx.pid; error_log stderr notice; events {}
    http { access_log off; ${temporary} ${inHttp} ${config} }`,
  );
  await start(t, "nginx", ["-p", cwd, "-e", "stderr", "-c", "nginx.conf"], {}, /getrlimit/);
  return { port, run, ca: readFileSync(`${cwd}/tls.crt`) };
}

test("behind the guide's cache, a page draws its form while the server is away, and no other answer is shared", async (t) => {
  const server = await demo(t, [...PUBLIC, "--shared-cache-time", "60s"]);
  const { port, run } = await behindCache(t, server);
  const cached = (path, more = "") =>
    run(`curl -sSi --cacert tls.crt ${more} 'https://localhost:${port}${path}'`).match(/x-cache-status: (\w+)/)[1];
  const withToken = `-H 'authorization: Bearer ${server.token}'`;
  const query = (selection) =>
    `/graphql?query=${encodeURIComponent(`{userSchemaByType(type:"customers"){${selection}}}`)}`;
  assert.equal(cached(query("type")), "MISS");
  await eventually(() => assert.equal(cached(query("type")), "HIT"));
  assert.equal(cached(query("type"), withToken), "BYPASS");
  // An answer to a request with no origin lacks the CORS headers.
  assert.equal(cached(query("type"), "-H 'origin: https://app.example.com'"), "MISS");
  assert.deepEqual([cached(query("schema"), withToken), cached(query("schema"))], ["BYPASS", "MISS"]);
  assert.deepEqual([cached(query("form(data:{}){valid}")), cached(query("form(data:{}){valid}"))], ["MISS", "MISS"]);

  const script = await bundle(`import { UserForm } from "@schemagate/forms/react";
    import { createRoot } from "react-dom/client";
    createRoot(document.querySelector("#root")).render(
      <UserForm url="https://127.0.0.1:${port}/graphql" type="customers" purpose="SIGN_UP" initialData={{ givenName: "Alex" }} onSubmit={() => {}} />,
    );`);
  const { url } = await site(t, server, {
    "/": html('<div id="root"></div><script src="/page.js"></script>'),
    "/page.js": script,
  });
  const visit = async () => {
    const { page } = await newPage(t, { ignoreHTTPSErrors: true });
    const addresses = [];
    page.on("request", (request) => addresses.push(request.url()));
    await page.goto(url);
    assert.equal(await page.getByLabel("Given name").inputValue(), "Alex");
    assert.doesNotMatch(addresses.join(), /Alex/);
  };
  await visit();
  await server.stop();
  await visit();
});

test("deploy/nginx.conf carries REST, gRPC, gRPC-Web, WebSocket and server-sent events over TLS", async (t) => {
  const server = await demo(t);
  const { token } = server;
  const { port, run, ca } = await behindCache(t, server);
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
  const query = `subscription { userSchemaChanged(id: "${EMPLOYEES}", after: "${btoa('{"event":3}').replace("=", "")}") { kind } }`;
  const events = socket.iterate({ query });
  assert.equal((await events.next()).value.data.userSchemaChanged.kind, "DEACTIVATED");
  await events.return();

  const headers = ["-H", `authorization: Bearer ${token}`, "-H", "accept: text/event-stream"];
  const request = ["-N", "--cacert", "tls.crt", ...headers, "--json", JSON.stringify({ query })];
  await start(
    t,
    "curl",
    [...request, `https://localhost:${port}/graphql`],
    { cwd: server.cwd },
    /event: next\n.*DEACTIVATED/,
  );
});
