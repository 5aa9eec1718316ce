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
  const withData = (selection: string, stored?: object): Call[] =>
    [VALID, INVALID].map((data) =>
      graphql(
        `query($id: ID!, $data: JSON!${stored ? ", $stored: JSON" : ""}) { userSchema(id: $id) { ${selection} } }`,
        { id, data, stored },
      ),
    );
  const fields = [graphql(`query($id: ID!) { userSchema(id: $id) { ${FIELDS} } }`, { id })];
  const [validate, form, edits] = [
    withData(`validate(data: $data) { ${VIOLATIONS} }`),
    withData(`form(data: $data) { ${FIELDS} ${VIOLATIONS} }`),
    withData(`form(data: $data, stored: $stored) { ${FIELDS} ${VIOLATIONS} }`, { ...VALID, f6: "Before the edit" }),
  ];
  const fieldsText = JSON.stringify(JSON.parse(await succeed(ours, token, fields[0])).data.userSchema.fields);
  const [plain, mercurius] = [await peer(), await peer(file("fields.json", fieldsText))];
  const posts = [VALID, INVALID].map((data) => ({ path: "/validate", body: JSON.stringify(data) }));
  const wholeForms = [
    [fieldsText, '"valid":true'],
    [fieldsText, '"/f3","keyword"'],
  ];

  const cases: { name: string; other: string; sides: [Server, Call[]][]; expected: string[][] }[] = [
    {
      name: "`validate`",
      other: "Fastify with Ajv, no GraphQL",
      sides: [
        [ours, validate],
        [plain, posts],
      ],
      expected: [['"valid":true'], ['"/f0"', '"/f1"', '"/f3"']],
    },
    {
      name: "`fields`",
      other: "Mercurius with JIT",
      sides: [
        [ours, fields],
        [mercurius, fields],
      ],
      expected: [[fieldsText]],
    },
    {
      name: "`form` with data",
      other: "Mercurius with JIT and Ajv",
      sides: [
        [ours, form],
        [mercurius, form],
      ],
      expected: wholeForms,
    },
    {
      name: "`form` with data and `stored`",
      other: "Mercurius with JIT and Ajv",
      sides: [
        [ours, edits],
        [mercurius, edits],
      ],
      expected: wholeForms,
    },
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
