// The other servers, each with its fastest settings. None of them checks the token.

import { generateKeyPairSync, sign } from "node:crypto";
import { once } from "node:events";
import { mkdirSync } from "node:fs";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import { join } from "node:path";
import { OWNER, PATH, type UserSchema } from "./data.ts";
import { file, FOLDER, type Server, start } from "./processes.ts";

const TYPES = `
  scalar JSON
  type Details { sequence: String! changeDate: String! resourceOwner: ID! }
  type UserSchema { id: ID! details: Details! type: String! state: String! revision: Int! schema: JSON! possibleAuthenticators: [String!]! }`;

export function nginx(records: UserSchema[]): Promise<Server> {
  mkdirSync(join(FOLDER, "www", PATH), { recursive: true });
  for (const schema of records) file(join("www", PATH, schema.id), JSON.stringify({ schema }));
  // For Tailcall, so that it has no `select` to run on each answer.
  mkdirSync(join(FOLDER, "www/bare"));
  for (const record of records) file(join("www/bare", record.id), JSON.stringify(record));
  const temporary = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"].map((kind) => `${kind}_temp_path .;`).join("");
  // For files this small, sendfile is slower than a plain read and write.
  const settings = (port: number): string => `
    daemon off; master_process off; pid nginx.pid; worker_rlimit_nofile 8192; error_log stderr crit; events { worker_connections 4096; }
    http {
      access_log off; sendfile off; tcp_nodelay on; keepalive_requests 100000000; default_type application/json; ${temporary}
      open_file_cache max=4096 inactive=1h; open_file_cache_valid 1h;
      server { listen 127.0.0.1:${port}; root www; }
    }`;
  return start((port) => ["nginx", "-p", FOLDER, "-e", "stderr", "-c", file("nginx.conf", settings(port))]);
}

/** Its upstream is asked once for each id; after that it answers from its cache. */
export function tailcall(upstream: Server): Promise<Server> {
  const binary = join(import.meta.dirname, "node_modules/@tailcallhq/core-linux-x64-gnu/bin/tailcall");
  const libraries = process.env.TAILCALL_LIBRARIES;
  const loader = libraries
    ? [`${libraries}/ld-linux-x86-64.so.2`, "--library-path", `${libraries}:/usr/lib/x86_64-linux-gnu`]
    : [];
  const schema = (port: number): string => `${TYPES.replace("scalar JSON", "")}
    schema
      @server(port: ${port}, hostname: "127.0.0.1", workers: 1, enableJIT: true, queryValidation: false, responseValidation: false)
      @upstream(httpCache: 10000) { query: Query }
    type Query {
      userSchema(id: ID!): UserSchema @http(url: "${upstream.url}/bare/{{.args.id}}") @cache(maxAge: 3600000)
    }`;
  return start((port) => [...loader, binary, "start", file("tailcall.graphql", schema(port))]);
}

export function mercurius(records: UserSchema[]): Promise<Server> {
  const input = file(
    "mercurius.json",
    JSON.stringify({ schema: `${TYPES} type Query { userSchema(id: ID!): UserSchema }`, records }),
  );
  return start((port) => ["node", "--import", "tsx", join(import.meta.dirname, "mercurius.ts"), input, String(port)]);
}

/** A key server, and a JWT of a realistic size that it vouches for. */
export async function issuer(): Promise<{ flags: string[]; token: string }> {
  const { publicKey, privateKey } = generateKeyPairSync("rsa", { modulusLength: 2048 });
  const keys = [{ ...publicKey.export({ format: "jwk" }), kid: "1", alg: "RS256" }];
  const server = createServer((_, response) => response.end(JSON.stringify({ issuer: url, jwks_uri: url, keys })))
    .listen(0, "127.0.0.1")
    .unref();
  await once(server, "listening");
  const url: string = `http://127.0.0.1:${(server.address() as AddressInfo).port}`;
  const now = Math.floor(Date.now() / 1000);
  const claims = {
    iss: url,
    aud: ["bench"],
    sub: OWNER,
    client_id: OWNER,
    jti: crypto.randomUUID(),
    iat: now,
    nbf: now,
    exp: now + 3600,
    roles: ["schemagate.read"],
  };
  const signed = [{ alg: "RS256", kid: "1", typ: "JWT" }, claims]
    .map((part) => Buffer.from(JSON.stringify(part)).toString("base64url"))
    .join(".");
  return {
    flags: ["--oidc-issuer", url, "--oidc-audience", "bench"],
    token: `${signed}.${sign("sha256", Buffer.from(signed), privateKey).toString("base64url")}`,
  };
}
