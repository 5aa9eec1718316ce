// validate at a steady rate, and the slowest inputs that we know of.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { type Call, graphql, PATH, range } from "./data.ts";
import { milliseconds, send, succeed } from "./load.ts";
import { Database } from "./processes.ts";
import { percentile, table } from "./report.ts";

const VALIDATE = "query($id: ID!, $value: JSON!) { userSchema(id: $id) { validate(data: $value) { valid violations { pointer keyword params message } } } }";
const CHECK = "query($id: ID!, $value: JSON!) { userSchema(id: $id) { check(schema: $value) { verdict } } }";

function named<T>(count: number, value: (index: number) => T): Record<string, T> {
  return Object.fromEntries(range(count).map((index) => [`f${index}`, value(index)]));
}

function create(schema: object): Call {
  return { path: PATH, body: JSON.stringify({ type: crypto.randomUUID(), schema }) };
}

/** Sends on a schedule, whether or not earlier answers have come. */
async function steady(count: number, one: (index: number) => Promise<unknown>): Promise<number[]> {
  const [began, times]: [number, Promise<number>[]] = [performance.now(), []];
  while (times.length < count) {
    while (times.length < Math.min(count, performance.now() - began)) times.push(milliseconds(() => one(times.length)));
    await sleep(1);
  }
  return Promise.all(times);
}

export async function documents(): Promise<void> {
  const database = new Database("SQLite");
  const [server, { token }] = [await database.serve(), database];
  const store = async (schema: object): Promise<string> => JSON.parse(await succeed(server, token, create(schema))).id;

  const kinds: [object, unknown][] = [
    [{ type: "string", minLength: 1, maxLength: 100 }, "Some text"],
    [{ type: "string", format: "email" }, "user@example.com"],
    [{ type: "string", pattern: "^[A-Z]{2}[0-9]{6}$" }, "AB123456"],
    [{ anyOf: [{ type: "integer", minimum: 0 }, { type: "null" }] }, 42],
    [{ type: "array", items: { enum: ["a", "b", "c"] }, uniqueItems: true }, ["a", "c"]],
    [{ type: "boolean", "urn:zitadel:schema:permission": { self: "rw" } }, true],
  ];
  const valid = named(30, (index) => kinds[index % 6][1]);
  const id = await store({ type: "object", properties: named(30, (index) => kinds[index % 6][0]), required: Object.keys(valid) });
  const calls = [valid, { ...valid, f0: "", f1: "nobody", f3: -1 }].map((value) => graphql(VALIDATE, { id, value }));
  const validate = async (index: number): Promise<void> => assert.ok((await succeed(server, token, calls[index % 2])).includes(`"valid":${index % 2 === 0}`));
  await steady(3000, validate);
  const times = await steady(10_000, validate);
  table("validate", ["Fields", "Requests a second", "p50, ms", "p99, ms"], [[30, 1000, percentile(times, 50), percentile(times, 99)]]);

  const deep = range(29).reduce<object>((inner) => ({ next: inner }), {});
  const branch = (title: string): object => ({ title, type: "object", properties: { next: { $ref: "#" } }, required: ["next"] });
  const doubling = { ...named(40, (index) => ({ allOf: range(2).map(() => ({ $ref: `#/$defs/f${index + 1}` })) })), f40: {} };
  const choices = (shift: number): object => ({ allOf: range(12).map((row) => ({ oneOf: range(4).map((column) => ({ required: [`f${(row * 5 + column * shift) % 17}`], maxProperties: 9 + column })) })) });
  const form = (limit: number): object => ({ properties: named(5000, (index) => ({ type: "string", maxLength: limit + (index % 9) })) });
  const fragments = range(40).map((index) => `fragment F${index} on Query { ...F${index + 1} ...F${index + 1} }`).join(" ");
  const on = async (query: string, schema: object, value: unknown): Promise<Call> => graphql(query, { id: await store(schema), value });
  const cases: Record<string, Call> = {
    "A document of doubling `$ref`s": create({ $ref: "#/$defs/f0", $defs: doubling }),
    "A document of 3,000 costly patterns": create({ properties: named(3000, (index) => ({ pattern: `^\\p{L}{1,40}${index}$` })) }),
    "A document of 5,000 fields": create(form(10)),
    "validate: recursive `anyOf` over 30 levels": await on(VALIDATE, { anyOf: ["a", "b", "c"].map(branch) }, deep),
    "validate: a backtracking pattern on 3,000 items": await on(VALIDATE, { items: { pattern: "^(?=a)(a|aa)+\\1$" } }, range(3000).map((index) => `${"a".repeat(60)}!${index}`)),
    "validate: lookahead on 8 KiB of text": await on(VALIDATE, { pattern: "(?=.*a!)(?=.*y)z" }, `${"a".repeat(8000)}!`),
    "validate: 150 million missing properties": await on(VALIDATE, { items: { required: Object.keys(named(3000, () => 0)) } }, range(50_000).map(() => ({}))),
    "check: 12 overlapping `oneOf`s": await on(CHECK, choices(1), choices(3)),
    "check: 5,000 changed fields": await on(CHECK, form(10), form(20)),
    "A query of doubling fragments": graphql(`{ ...F0 } ${fragments} fragment F40 on Query { __typename }`),
    "An answer of a million fields": graphql(`{ userSchema(id: "${await store(form(1))}") { fields { ${range(200).map((index) => `a${index}: kind`).join(" ")} } } }`),
    "A body of a million values": graphql("{ __typename }", { value: range(1_000_000).map(() => 0) }),
  };
  const rows: (string | number)[][] = [];
  for (const [name, call] of Object.entries(cases)) {
    let text = "";
    const time = await milliseconds(async () => ({ text } = await send(server, token, call)));
    const before = server.cpuSeconds();
    await sleep(500);
    rows.push([name, text.includes("Over the limit") ? "refused" : text.match(/"verdict":"(\w+)"/)?.[1] ?? "answered", time, (server.cpuSeconds() - before) * 1000]);
  }
  table("Costly input", ["Input", "Outcome", "ms", "CPU in the next 500 ms, ms"], [...rows, ["Peak memory over all of these, MB", "", server.peakMegabytes(), ""]]);
}
