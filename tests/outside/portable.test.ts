import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { Ajv2020 } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { compile } from "json-schema-to-typescript";
import { seeded } from "./random.ts";
import { CUSTOMERS, demo, EMPLOYEES, folder, ROOT } from "./support.ts";

const PERMISSION = "urn:zitadel:schema:permission";
const VIEWS = [{ as: "SELF" }, { as: "OWNER" }, { as: "SELF", purpose: "SIGN_UP" }, { as: "SELF", purpose: "PROFILE" }];
const NAMES = ["a", "b", "c"];

async function open(t) {
  const server = await demo(t);
  const ask = async (field, extra, variables) => {
    const query = `query($id: ID!, $as: UserAudience!, $purpose: FormPurpose${extra}) { userSchema(id: $id) { result: ${field} } }`;
    const { body } = await server.send("POST", "/graphql", { query, variables });
    return body.data?.userSchema?.result ?? assert.fail(JSON.stringify(body));
  };
  return {
    store: async (schema) => (await server.rest("POST", "", { type: crypto.randomUUID(), schema })).body.id,
    portable: (id, view) => ask("portableSchema(as: $as, purpose: $purpose)", "", { id, ...view }),
    isValid: async (id, view, data) =>
      (
        await ask(
          "validate(data: $data, stored: $stored, as: $as, purpose: $purpose) { valid }",
          ", $data: JSON!, $stored: JSON",
          {
            id,
            ...view,
            data,
            stored: view.purpose === "PROFILE" ? {} : undefined,
          },
        )
      ).valid,
  };
}

/** Strict about keywords, so that one of our extensions would be refused. */
const ajv = (schema) => formats(new Ajv2020({ strictTypes: false, strictTuples: false })).compile(schema);

function randomField(random, depth) {
  const { pick, chance, below } = random;
  const plain = [
    { type: "string", maxLength: 1 },
    { type: "string", nullable: true },
    { type: "string", pattern: "^[\\w-.]$" },
    { enum: ["x", 1] },
    { type: "integer", minimum: 1, exclusiveMinimum: true },
    { $ref: "#/$defs/shared" },
    { type: "string", readOnly: true },
  ];
  const nested = () =>
    chance(2) ? randomObject(random, depth - 1) : { type: "array", items: randomField(random, depth - 1) };
  const extensions = [
    { [PERMISSION]: { self: "r", owner: "rw" } },
    { "x-form": { only: "signUp" } },
    { "x-form": { setOnce: true } },
  ];
  const field = depth > 0 && chance(3) ? nested() : pick(plain);
  return { ...field, ...extensions[below(12)], ...(field.type === "string" && chance(5) && { required: true }) };
}

function randomObject(random, depth) {
  const { pick, chance } = random;
  const part = () => ({
    properties: { [pick(NAMES)]: randomField(random, depth) },
    required: NAMES.filter(() => chance(5)),
  });
  const own = part();
  const branch = () => {
    const made = part();
    const [name] = Object.keys(made.properties);
    if (name in own.properties) return { ...made, properties: { [name]: { maxLength: 1 } } };
    // The portable schema knows nothing of a value that is read-only under a condition.
    return { ...JSON.parse(JSON.stringify(made).replaceAll("readOnly", "deprecated")), title: "own fields" };
  };
  const rules = [
    {},
    { additionalProperties: false },
    { allOf: [part()] },
    { anyOf: [branch(), branch()] },
    { dependentRequired: { a: ["b"] } },
  ];
  rules.push({ if: { required: [pick(NAMES)] }, then: branch() }); // oxlint-disable-line no-thenable
  return { type: "object", ...own, ...pick(rules) };
}

function randomData(random, depth) {
  const value = () =>
    depth > 0 && random.chance(3)
      ? random.pick([randomData(random, depth - 1), [value()]])
      : random.pick(["x", "x", "-", "long", 1, 2, null]);
  return Object.fromEntries(NAMES.filter(() => random.chance(2)).map((name) => [name, value()]));
}

test("Ajv with the portable schema agrees with validate, on random schemas, views and data", async (t) => {
  const [{ store, portable, isValid }, random] = [await open(t), seeded()];
  const counts = { true: 0, false: 0 };
  for (let round = 0; round < 200; round++) {
    const schema = {
      ...randomObject(random, 1),
      $defs: { shared: { properties: { a: { type: "string", [PERMISSION]: { owner: "rw" } } }, required: ["a"] } },
    };
    const [id, view] = [await store(schema), random.pick(VIEWS)];
    const plain = await portable(id, view);
    const check = ajv(plain);
    // With these it accepts more, as the guide says.
    const isExact = !(view.purpose === "PROFILE" ? /own fields|setOnce|additionalProperties/ : /own fields/).test(
      JSON.stringify(schema),
    );
    for (const data of random.list(15, () => randomData(random, 1))) {
      const expected = await isValid(id, view, data);
      if (!expected && !isExact) continue;
      assert.equal(check(data), expected, JSON.stringify({ schema, view, plain, data }));
      counts[expected]++;
    }
  }
  assert.ok(counts.true > 300 && counts.false > 300, JSON.stringify(counts));
});

test("json-schema-to-typescript gives types that compile, and that refuse what a view cannot send", async (t) => {
  const [{ store, portable }, place] = [await open(t), folder()];
  const generated = (name) =>
    store(JSON.parse(readFileSync(`${ROOT}/src/document/tests/generated/${name}.json`, "utf8")));
  const ids = {
    employees: EMPLOYEES,
    customers: CUSTOMERS,
    pydantic: await generated("pydantic"),
    zod: await generated("zod"),
  };
  for (const [name, id] of Object.entries(ids)) {
    const schema = await portable(id, { as: "SELF", purpose: "SIGN_UP" });
    ajv(schema);
    writeFileSync(`${place}/${name}.ts`, await compile(schema, name, { format: false }));
  }
  writeFileSync(
    `${place}/use.ts`,
    `import type { Customer } from "./customers";
    export const good: Customer = { givenName: "A", familyName: "B", email: "a@example.com", terms: true, birthday: null };
    // @ts-expect-error
    export const incomplete: Customer = { givenName: "A" };
    // @ts-expect-error
    export const forbidden: Customer = { ...good, supportNotes: "x" };`,
  );
  const files = [...Object.keys(ids), "use"].map((name) => `${name}.ts`);
  execFileSync(`${import.meta.dirname}/node_modules/.bin/tsc`, ["--strict", "--noEmit", ...files], {
    cwd: place,
    stdio: "inherit",
  });
});
