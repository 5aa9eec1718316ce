// validate at a steady rate, and the slowest inputs that we know of.

import { setTimeout as sleep } from "node:timers/promises";
import { type Call, graphql, PATH, range } from "./data.ts";
import { milliseconds, ROUNDS, SECONDS, send, steady, succeed } from "./load.ts";
import { Database, keepAwake } from "./processes.ts";
import { median, percentile, table } from "./report.ts";
import { INVALID, named, SCHEMA, VALID } from "./thirty-fields.ts";

const VALIDATE =
  "query($id: ID!, $value: JSON!) { userSchema(id: $id) { validate(data: $value) { valid violations { pointer keyword params message } } } }";
const CHECK = "query($id: ID!, $value: JSON!) { userSchema(id: $id) { check(schema: $value) { verdict } } }";

function create(schema: object): Call {
  return { path: PATH, body: JSON.stringify({ type: crypto.randomUUID(), schema }) };
}

export async function documents(): Promise<void> {
  const database = new Database("SQLite");
  const [server, { token }] = [await database.serve(), database];
  const store = async (schema: object): Promise<string> => JSON.parse(await succeed(server, token, create(schema))).id;

  const id = await store(SCHEMA);
  const loads: Record<string, [Call, string][]> = {
    "`validate` on 30 fields": [
      [graphql(VALIDATE, { id, value: VALID }), '"valid":true'],
      [graphql(VALIDATE, { id, value: INVALID }), '"valid":false'],
    ],
    "`/healthz`, the floor of this method": [[{ path: "/healthz" }, "200 OK"]],
  };
  const rounds = Object.entries(loads).map(([name, calls]) => ({
    name,
    calls,
    p50: [] as number[],
    p99: [] as number[],
  }));
  const release = keepAwake(2 * ROUNDS * SECONDS + 5);
  for (const _ of range(ROUNDS)) {
    for (const { calls, p50, p99 } of rounds) {
      const times = await steady(server, token, calls, SECONDS * 1000);
      p50.push(median(times));
      p99.push(percentile(times, 99));
    }
  }
  await release();
  table(
    "At 1,000 requests a second",
    ["Request", "p50, ms", "p99, ms"],
    rounds.map(({ name, p50, p99 }) => [name, median(p50), median(p99)]),
  );

  const deep = range(29).reduce<object>((inner) => ({ next: inner }), {});
  const branch = (title: string): object => ({
    title,
    type: "object",
    properties: { next: { $ref: "#" } },
    required: ["next"],
  });
  const doubling = {
    ...named(40, (index) => ({ allOf: range(2).map(() => ({ $ref: `#/$defs/f${index + 1}` })) })),
    f40: {},
  };
  const choices = (shift: number): object => ({
    allOf: range(12).map((row) => ({
      oneOf: range(4).map((column) => ({
        required: [`f${(row * 5 + column * shift) % 17}`],
        maxProperties: 9 + column,
      })),
    })),
  });
  const rules = (shift: number): object => ({
    allOf: range(60).map((index) => ({ not: { required: [`a${index}`, `b${index * shift}`], minProperties: index } })),
  });
  const form = (limit: number): object => ({
    properties: named(5000, (index) => ({ type: "string", maxLength: limit + (index % 9) })),
  });
  const fragments = range(40)
    .map((index) => `fragment F${index} on Query { ...F${index + 1} ...F${index + 1} }`)
    .join(" ");
  const on = async (query: string, schema: object, value: unknown): Promise<Call> =>
    graphql(query, { id: await store(schema), value });
  const cases: Record<string, Call> = {
    "A document of doubling `$ref`s": create({ $ref: "#/$defs/f0", $defs: doubling }),
    "A document of 3,000 costly patterns": create({
      properties: named(3000, (index) => ({ pattern: `^\\p{L}{1,40}${index}$` })),
    }),
    "A document of 5,000 fields": create(form(10)),
    "validate: recursive `anyOf` over 30 levels": await on(VALIDATE, { anyOf: ["a", "b", "c"].map(branch) }, deep),
    "validate: a backtracking pattern on 3,000 items": await on(
      VALIDATE,
      { items: { pattern: "^(?=a)(a|aa)+\\1$" } },
      range(3000).map((index) => `${"a".repeat(60)}!${index}`),
    ),
    "validate: lookahead on 8 KiB of text": await on(VALIDATE, { pattern: "(?=.*a!)(?=.*y)z" }, `${"a".repeat(8000)}!`),
    "validate: 150 million missing properties": await on(
      VALIDATE,
      { items: { required: Object.keys(named(3000, () => 0)) } },
      range(50_000).map(() => ({})),
    ),
    "check: 12 overlapping `oneOf`s": await on(CHECK, choices(1), choices(3)),
    "check: 60 `not`s that multiply": await on(CHECK, rules(1), rules(3)),
    "check: 5,000 changed fields": await on(CHECK, form(10), form(20)),
    "A query of doubling fragments": graphql(`
      {
        ...F0
      }
      ${fragments}
      fragment F40 on Query {
        __typename
      }
    `),
    "An answer of a million fields": graphql(
      `{ userSchema(id: "${await store(form(1))}") { fields { ${range(200)
        .map((index) => `a${index}: kind`)
        .join(" ")} } } }`,
    ),
    "A body of a million values": graphql("{ __typename }", { value: range(1_000_000).map(() => 0) }),
  };
  const rows: (string | number)[][] = [];
  for (const [name, call] of Object.entries(cases)) {
    let text = "";
    const time = await milliseconds(async () => ({ text } = await send(server, token, call)));
    const before = server.cpuSeconds();
    await sleep(500);
    rows.push([
      name,
      text.includes("Over the limit") ? "refused" : (text.match(/"verdict":"(\w+)"/)?.[1] ?? "answered"),
      time,
      (server.cpuSeconds() - before) * 1000,
    ]);
  }
  rows.push(["Peak memory over all of these, MB", "", server.peakMegabytes(), ""]);
  for (const call of Object.values(cases)) await Promise.all(range(8).map(() => send(server, token, call)));
  rows.push(["The same, with eight of each at once, MB", "", server.peakMegabytes(), ""]);
  table("Costly input", ["Input", "Outcome", "ms", "CPU in the next 500 ms, ms"], rows);
}
