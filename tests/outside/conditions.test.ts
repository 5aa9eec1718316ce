import assert from "node:assert/strict";
import { test } from "node:test";
import { retrieveSchema } from "@rjsf/utils";
import { customizeValidator } from "@rjsf/validator-ajv8";
import { seeded } from "./random.ts";
import { demo } from "./support.ts";

const TRIGGERS = ["a", "b", "c"];
const VALUES = ["x", "y", "z"];

/** Conditions, dependencies and dependent unions: what both libraries decide from the data. */
function randomSchema({ pick, below, chance, list }) {
  let count = 0;
  const part = (depth = 1) => {
    const name = `f${count++}`;
    return {
      properties: { [name]: { enum: VALUES } },
      required: chance(2) ? [name] : [],
      ...(depth > 0 && chance(2) && condition(pick([name, ...TRIGGERS]), 0)),
    };
  };
  const condition = (name, depth) => ({
    if: {
      properties: { [name]: chance(2) ? { const: pick(VALUES) } : { enum: VALUES.slice(1) } },
      required: chance(3) ? [] : [name],
    },
    then: part(depth), // oxlint-disable-line no-thenable
    ...(chance(2) && { else: part(depth) }),
  });
  const branch = (name, value) => ({ properties: { [name]: { const: value }, ...part(0).properties } });
  const dependency = (name) =>
    pick([
      () => [pick(TRIGGERS.filter((other) => other !== name))],
      () => part(0),
      () => ({ oneOf: VALUES.map((value) => branch(name, value)) }),
    ])();
  const schema = {
    $schema: "http://json-schema.org/draft-07/schema#",
    type: "object",
    properties: Object.fromEntries(TRIGGERS.map((name) => [name, { enum: VALUES }])),
    allOf: list(1 + below(3), () => condition(pick(TRIGGERS), 1)),
    dependencies: Object.fromEntries(TRIGGERS.filter(() => chance(2)).map((name) => [name, dependency(name)])),
  };
  return { schema, names: [...TRIGGERS, ...list(count, (index) => `f${index}`)] };
}

async function open(t) {
  const server = await demo(t);
  const store = async (schema) => (await server.rest("POST", "", { type: crypto.randomUUID(), schema })).body.id;
  const query =
    "query($id: ID!, $data: JSON) { userSchema(id: $id) { form(data: $data) { data fields { pointer required } } } }";
  const form = async (id, data) =>
    (await server.send("POST", "/graphql", { query, variables: { id, data } })).body.data.userSchema.form;
  return { store, form };
}

const ours = ({ fields }) => fields.map(({ pointer, required }) => pointer.slice(1) + (required ? "*" : "")).sort();

function theirs(schema, data) {
  const { properties = {}, required = [] } = retrieveSchema(customizeValidator(), schema, schema, data);
  return Object.keys(properties)
    .map((name) => name + (required.includes(name) ? "*" : ""))
    .sort();
}

test("the fields shown and required are those of react-jsonschema-form, on random schemas", async (t) => {
  const [{ store, form }, random] = [await open(t), seeded()];
  const outcomes = new Set();
  for (let round = 0; round < 60; round++) {
    const { schema, names } = randomSchema(random);
    const id = await store(schema);
    for (let attempt = 0; attempt < 4; attempt++) {
      const answer = await form(
        id,
        Object.fromEntries(names.filter(() => !random.chance(3)).map((name) => [name, random.pick(VALUES)])),
      );
      // It is given the data that we would submit, because it keeps hidden values and lets them decide conditions.
      assert.deepEqual(ours(answer), theirs(schema, answer.data), JSON.stringify({ schema, data: answer.data }));
      outcomes.add(ours(answer).join());
    }
  }
  assert.ok(outcomes.size > 120);
});

test("where the two differ, it is for a known reason", async (t) => {
  const { store, form } = await open(t);
  const [text, when] = [{ type: "string" }, (name, inner) => ({ if: { required: [name] }, then: inner })]; // oxlint-disable-line no-thenable
  const differences = [
    // It lets the value of a hidden field show another.
    [
      {
        properties: { a: text },
        allOf: [when("a", { properties: { b: text } }), when("b", { properties: { c: text } })],
      },
      { b: "x" },
      ["a"],
      ["a", "c"],
    ],
    // It leaves a union to its own selector, and we decide it by the tag.
    [
      { oneOf: ["x", "y"].map((tag) => ({ properties: { kind: { const: tag }, [tag]: text } })) },
      { kind: "x" },
      ["kind", "x"],
      [],
    ],
    // It lists a forbidden property, and hides it only when it draws the form.
    [{ properties: { a: text, b: false } }, {}, ["a"], ["a", "b"]],
  ];
  for (const [schema, data, expectedOurs, expectedTheirs] of differences) {
    assert.deepEqual(
      [ours(await form(await store(schema), data)), theirs(schema, data)],
      [expectedOurs, expectedTheirs],
    );
  }
});
