// Reads by id, side by side with the peers.

import assert from "node:assert/strict";
import { readFileSync } from "node:fs";
import { type Call, edit, id, range, readByGraphql, readByRest, record } from "./data.ts";
import { type Load, ROUNDS, run, SECONDS, succeed, wrk } from "./load.ts";
import { issuer, mercurius, nginx, tailcall } from "./peers.ts";
import { Database, file, type Server } from "./processes.ts";
import { median, percentile, table } from "./report.ts";

const ALL = range(1000);

/** Checks the answer for every id, and gives a load whose answers must stay that long. */
async function checked(server: Server, token: string, call: (index: number) => Call): Promise<() => Promise<Load>> {
  let shortest = Infinity;
  for (const index of ALL) {
    const text = await succeed(server, token, call(index));
    const answer = JSON.parse(text);
    assert.deepEqual(answer.data?.userSchema ?? answer.schema, record(index));
    shortest = Math.min(shortest, text.length);
  }
  return async () => {
    const load = await wrk(server, token, ALL.map(call));
    assert.ok(load.bytes > shortest, "the answers under load were too short to be right");
    return load;
  };
}

/** wrk has no HTTP/2, and h2load sends one body, so this reads one id. */
async function grpc(server: Server, token: string): Promise<Load> {
  const body = file("grpc", Buffer.from(`\0\0\0\0\x14\x0a\x12${id(0)}`));
  const log = file("grpc.log", "");
  const [url, before] = [
    `${server.url}/zitadel.user.schema.v3alpha.UserSchemaService/GetUserSchemaByID`,
    server.cpuSeconds(),
  ];
  const { stdout } = await run("h2load", [
    "-c64",
    `-D${SECONDS}`,
    "--log-file",
    log,
    "-d",
    body,
    "-H",
    "content-type: application/grpc",
    "-H",
    `authorization: Bearer ${token}`,
    url,
  ]);
  const [count, bytes] = [/(\d+) succeeded/, /\((\d+)\) data/].map((pattern) => Number(stdout.match(pattern)![1]));
  assert.ok(bytes / count > 1000, stdout);
  const times = readFileSync(log, "utf8")
    .trim()
    .split("\n")
    .map((line) => Number(line.split("\t")[2]) / 1000);
  return {
    perSecond: count / SECONDS,
    p99: percentile(times, 99),
    cpu: ((server.cpuSeconds() - before) / count) * 1e6,
    bytes,
  };
}

async function whileWriting(server: Server, token: string, load: () => Promise<Load>): Promise<Load> {
  const writes: Promise<string>[] = [];
  const timer = setInterval(() => writes.push(succeed(server, token, edit(writes.length, Date.now()))), 100);
  const result = await load().finally(() => clearInterval(timer));
  await Promise.all(writes);
  return result;
}

export async function reads(): Promise<void> {
  const records = ALL.map(record);
  const [database, written, oidc] = [new Database("PostgreSQL"), new Database("PostgreSQL"), await issuer()];
  database.load(records);
  written.load(records);
  const [ours, uncached] = [
    await database.serve("--rest-revision", "number", ...oidc.flags),
    await database.serve("--response-cache-mb", "0"),
  ];
  const [busy, files, { token }] = [await written.serve(), await nginx(records), database];
  const busyLoad = await checked(busy, written.token, readByGraphql);
  const loads = {
    "nginx, static files": await checked(files, token, readByRest),
    "Tailcall, cached": await checked(await tailcall(files), token, readByGraphql),
    "Mercurius with JIT, from memory": await checked(await mercurius(records), token, readByGraphql),
    REST: await checked(ours, token, readByRest),
    GraphQL: await checked(ours, token, readByGraphql),
    "GraphQL, with a JWT": await checked(ours, oidc.token, readByGraphql),
    "GraphQL, during 10 writes a second": () => whileWriting(busy, written.token, busyLoad),
    "GraphQL, response cache off": await checked(uncached, token, readByGraphql),
    gRPC: () => grpc(ours, token),
  };
  type Name = keyof typeof loads;
  const names = Object.keys(loads) as Name[];
  const rounds: Record<string, Load>[] = [];
  for (let round = 0; round < ROUNDS; round++) {
    rounds.push({});
    for (const name of names) rounds[round][name] = await loads[name]();
  }
  const middle = (name: Name, figure: keyof Load): number => median(rounds.map((round) => round[name][figure]));
  const rate = (name: Name): number => middle(name, "perSecond");
  table(
    "Reads by id",
    ["Server", "Requests a second", "Of nginx", "p99, ms", "CPU a request, µs"],
    [
      ...names.map((name) => [name, rate(name), rate(name) / rate(names[0]), middle(name, "p99"), middle(name, "cpu")]),
      [
        "schemagate's peak memory, MB",
        Math.max(...[ours, uncached, busy].map((server) => server.peakMegabytes())),
        "",
        "",
        "",
      ],
    ],
  );
}
