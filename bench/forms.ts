// The requests that no response cache can answer, side by side with Node.

import assert from "node:assert/strict";
import { join } from "node:path";
import { type Call, graphql, PATH, range } from "./data.ts";
import { type Load, ROUNDS, succeed, wrk } from "./load.ts";
import { Database, file, type Server, start } from "./processes.ts";
import { median, table } from "./report.ts";
import { INVALID, SCHEMA, VALID } from "./thirty-fields.ts";

const FIELDS =
  "fields { pointer parent kind label description required nullable readOnly default format pattern minLength maxLength options { value label } }";
const VIOLATIONS = "valid violations { pointer keyword params message }";

interface Case {
  name: string;
  other: string;
  sides: [Server, Call[]][];
  expected: string[][];
}

function peer(...args: string[]): Promise<Server> {
  return start((port) => [
    "node",
    "--import",
    "tsx",
    join(import.meta.dirname, "forms-peer.ts"),
    String(port),
    ...args,
  ]);
}

/** The phone library prepares a country's patterns when it first needs them, so this reads numbers of every country. */
async function readPhoneNumbers(server: Server, token: string): Promise<void> {
  const properties = {
    country: { type: "string", "x-form": { widget: "country" } },
    phone: { type: "string", format: "tel", "x-form": { region: { field: "country" } } },
  };
  const body = JSON.stringify({ type: "phones", schema: { type: "object", properties } });
  const { id } = JSON.parse(await succeed(server, token, { path: PATH, body })) as { id: string };
  const options = graphql("query($id: ID!) { userSchema(id: $id) { fields { options { value } } } }", { id });
  const countries: { value: string }[] = JSON.parse(await succeed(server, token, options)).data.userSchema.fields[0]
    .options;
  const call = (country: string, phone: string): Call =>
    graphql("query($id: ID!, $data: JSON!) { userSchema(id: $id) { validate(data: $data) { user } } }", {
      id,
      data: { country, phone },
    });
  assert.match(await succeed(server, token, call("CH", "044 668 18 00")), /"\+41446681800"/);
  const numbers = range(8).map((index) => "623456789012".slice(0, 5 + index));
  const calls = countries.flatMap(({ value }) => numbers.map((phone) => call(value, phone)));
  for (const each of calls) await succeed(server, token, each);
}

export async function forms(): Promise<void> {
  const database = new Database("SQLite");
  const [ours, { token }] = [await database.serve("--response-cache-mb", "0"), database];
  const { id } = JSON.parse(
    await succeed(ours, token, { path: PATH, body: JSON.stringify({ type: "thirty", schema: SCHEMA }) }),
  ) as { id: string };
  const ask = (field: string, selection: string, each: Record<string, object>[]): Call[] =>
    each.map((variables) => {
      const names = Object.keys(variables);
      const declared = names.map((name) => `, $${name}: JSON!`).join("");
      const passed = names.map((name) => `${name}: $${name}`).join(", ");
      return graphql(`query($id: ID!${declared}) { userSchema(id: $id) { ${field}(${passed}) ${selection} } }`, {
        id,
        ...variables,
      });
    });
  const post = (path: string, bodies: object[]): Call[] => bodies.map((body) => ({ path, body: JSON.stringify(body) }));
  const stored = { ...VALID, f6: "Before the edit" };
  const signUps = [VALID, INVALID].map((data) => ({ data }));
  const edits = signUps.map((signUp) => ({ ...signUp, stored }));
  const patches = [{ f6: VALID.f6 }, { f0: INVALID.f0, f1: INVALID.f1, f3: INVALID.f3 }].map((patch) => ({
    patch,
    stored,
  }));
  const fields = [graphql(`query($id: ID!) { userSchema(id: $id) { ${FIELDS} } }`, { id })];
  const fieldsText = JSON.stringify(JSON.parse(await succeed(ours, token, fields[0])).data.userSchema.fields);
  const [plain, mercurius] = [await peer(), await peer(file("fields.json", fieldsText))];
  const verdicts = [['"valid":true'], ['"/f0"', '"/f1"', '"/f3"']];
  const wholeForms = [
    [fieldsText, '"valid":true'],
    [fieldsText, '"/f3","keyword"'],
  ];

  /** `expected` has the texts that each answer must contain. */
  const row = (name: string, other: string, expected: string[][], own: Call[], theirs?: Call[]): Case => ({
    name,
    other,
    expected,
    sides: [[ours, own], theirs ? [plain, theirs] : [mercurius, own]],
  });
  const validate = (each: Record<string, object>[]): Call[] => ask("validate", `{ ${VIOLATIONS} }`, each);
  const form = (each: Record<string, object>[]): Call[] => ask("form", `{ ${FIELDS} ${VIOLATIONS} }`, each);
  const [fastify, merging] = ["Fastify with Ajv, no GraphQL", "The same, with a shallow merge"];
  const cases = [
    row("`validate`", fastify, verdicts, validate(signUps), post("/validate", [VALID, INVALID])),
    row("`validate` with `stored`", merging, verdicts, validate(edits), post("/edit", edits)),
    row("`validate` with `patch`", merging, verdicts, validate(patches), post("/edit", patches)),
    row(
      "`readable`",
      "Fastify, picking from a list of keys",
      [[JSON.stringify(stored)]],
      ask("readable", "", [{ stored }]),
      post("/readable", [stored]),
    ),
    row("`fields`", "Mercurius with JIT", [[fieldsText]], fields),
    row("`form` with data", "Mercurius with JIT and Ajv", wholeForms, form(signUps)),
    row("`form` with data and `stored`", "The same, with a shallow merge", wholeForms, form(edits)),
  ];
  const rows: (string | number)[][] = [];
  for (const { name, other, sides, expected } of cases) {
    for (const [server, calls] of sides) {
      for (const [index, call] of calls.entries()) {
        const text = await succeed(server, token, call);
        for (const part of expected[index]) assert.ok(text.includes(part), `${name}: ${text.slice(0, 300)}`);
      }
      // Lets Node compile its hot code.
      await wrk(server, token, calls, 2);
    }
    const rounds: Load[][] = [];
    for (const _ of range(ROUNDS))
      rounds.push([await wrk(sides[0][0], token, sides[0][1]), await wrk(sides[1][0], token, sides[1][1])]);
    const [own, theirs] = [0, 1].map((side) => median(rounds.map((round) => round[side].perSecond)));
    rows.push([name, own, other, theirs, own / theirs]);
  }
  rows.push(["schemagate's peak memory, MB", ours.peakMegabytes(), "", "", ""]);
  await readPhoneNumbers(ours, token);
  rows.push(["The same, after phone numbers of every country", ours.peakMegabytes(), "", "", ""]);
  table("Forms and validation", ["Request", "A second", "Against", "A second", "Ratio"], rows);
}
