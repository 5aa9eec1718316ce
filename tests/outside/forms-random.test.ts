// Drives a controller with random edits, delays and failures, against the real server.

import assert from "node:assert/strict";
import { test } from "node:test";
import { setImmediate as tick } from "node:timers/promises";
import { isDeepStrictEqual } from "node:util";
import { FormController, fromText } from "./forms-support.ts";
import { seeded } from "./random.ts";
import { demo } from "./support.ts";

const ROUNDS = Number(process.env.SCHEMAGATE_TEST_ROUNDS ?? 120);
const TEXT = { type: "string", minLength: 2 };
const BOX = { type: "boolean" };
const GOOD = { TEXT: "good", EMAIL: "a@example.com", INTEGER: "7" };
const PING = { method: "POST", headers: { "content-type": "application/json" }, body: '{"query":"{ __typename }"}' };
const TYPED = ["", " ", "x", "good", "other", " spaced ", "a@example.com", "7", "12", "1,2,3"];

/** Every field can be given a valid value by `mend`. */
function randomSchema({ below, chance, pick, list }) {
  const leaf = () =>
    pick([
      TEXT,
      { ...TEXT, default: pick(["one", "two", "x"]) },
      { type: "string", format: "email", "x-form": { confirm: chance(2) } },
      { type: ["integer", "null"], minimum: 5 },
      BOX,
      { ...BOX, default: true },
      { ...BOX, const: true },
      { ...BOX, "x-form": { widget: "radio" } },
      {
        enum: pick([
          ["a", "b"],
          ["b", "c"],
        ]),
        default: "b",
      },
      {
        type: "array",
        uniqueItems: true,
        items: {
          enum: pick([
            ["a", "b"],
            ["b", "c"],
          ]),
        },
      },
      { const: pick(["k", "l"]) },
    ]);
  const object = (prefix, depth) => {
    const inner = () => (depth > 0 && chance(3) ? container(depth - 1) : leaf());
    const properties = Object.fromEntries(list(1 + below(3), (index) => [prefix + index, inner()]));
    return { type: "object", properties, required: Object.keys(properties).filter(() => chance(2)) };
  };
  const container = (depth) =>
    chance(2) ? object("m", depth) : { type: "array", items: chance(2) ? TEXT : object("m", depth) };
  const { properties, required } = object("f", 2);
  const sections = [
    { id: "first", title: "First" },
    { id: "second", title: "Second" },
  ];
  // Both branches have the same names, with other kinds, defaults and options.
  const when = (value) => ({
    if: { properties: { mode: { const: value } }, required: ["mode"] },
    ["the" + "n"]: object("c", 0),
  });
  return {
    type: "object",
    "x-form": { trim: chance(2), sections },
    properties: {
      mode: { enum: ["p", "q"], "x-form": { section: "first" } },
      ...properties,
      last: { ...TEXT, "x-form": { section: "second" } },
    },
    required,
    allOf: [when("p"), when("q")],
    ...(chance(2) && { unevaluatedProperties: false }),
  };
}

/** Holds each request until the test lets it through or makes it fail. */
function slowNetwork(server) {
  const held = [];
  const fetchLater = (url, { method, headers, body, signal }) =>
    new Promise((resolve, reject) =>
      held.push({ resolve, reject, signal, send: () => fetch(url, { method, headers, body }) }),
    );
  const pass = async (index = 0, fails = false) => {
    await tick();
    const [request] = held.splice(index, 1);
    if (fails) request?.reject(new TypeError("fetch failed"));
    else if (request) {
      const answer = await (await request.send()).json();
      request.resolve({ json: async () => answer });
    }
    await tick();
  };
  const drain = async () => {
    for (await tick(); held.length > 0;) await pass();
  };
  const connection = {
    url: `${server.url}/graphql`,
    headers: { authorization: `Bearer ${server.token}` },
    fetch: fetchLater,
  };
  return { held, pass, drain, connection };
}

const isContainer = ({ kind }) => kind === "GROUP" || kind === "LIST";
const drawn = (form) => form.getState().fields.filter(({ pointer }) => !pointer.includes("/-"));

/** What is not empty in some data, in the same order whatever that of its keys. The list's indexes are left out, since trimming moves items. */
function contents(value, place = "") {
  if (typeof value === "object" && value !== null)
    return Object.entries(value).flatMap(([key, inner]) =>
      contents(inner, Array.isArray(value) ? place : `${place}/${key}`),
    );
  const text = String(value ?? "").trim();
  return text === "" || value === false ? [] : [`${place}=${text}`];
}

/** What a person sees in the inputs. A choice shows only if it is among the options. */
function screen(form) {
  const shown = ({ pointer, kind, options, confirms }) => {
    const value = form.value(pointer);
    const isOffered = (each) => options.some((option) => isDeepStrictEqual(option.value, each));
    if (confirms) return undefined;
    if (kind === "MULTI_SELECT") return Array.isArray(value) ? value.filter(isOffered) : undefined;
    return kind !== "SELECT" || isOffered(value) ? value : undefined;
  };
  const inputs = drawn(form).filter((field) => !isContainer(field));
  return inputs.flatMap((field) => contents(shown(field), field.pointer.replace(/\/\d+/g, "")));
}

function type(form, field, text) {
  const { value, fault } = fromText(field, text, "en", form.getState().messages);
  form.change(field.pointer, value, text, fault);
}

function editAtRandom(form, field, { pick, chance, below }) {
  const { kind, pointer, options, widget } = field;
  const values = options?.map(({ value }) => value);
  const length = Array.isArray(form.value(pointer)) ? form.value(pointer).length : 0;
  if (kind === "LIST") return length > 0 && chance(2) ? form.removeItem(pointer, below(length)) : form.addItem(pointer);
  if (kind === "MULTI_SELECT") form.change(pointer, pick([undefined, [pick(values)], values]));
  else if (kind === "SELECT" || widget === "RADIO") form.change(pointer, pick([undefined, ...values]));
  else if (kind === "BOOLEAN") form.change(pointer, form.value(pointer) !== true);
  else if (kind !== "GROUP") type(form, field, pick(TYPED));
}

/** What a person would do about an error on this field. */
function mend(form, field) {
  const { kind, pointer, options, confirms } = field;
  const last = options?.find(({ value }) => !isDeepStrictEqual([form.value(pointer)].flat(), [value]))?.value;
  if (confirms) type(form, field, String(form.value(confirms) ?? ""));
  else if (kind === "BOOLEAN") form.change(pointer, true);
  else if (kind === "SELECT") form.change(pointer, options[0].value);
  else if (kind === "MULTI_SELECT") form.change(pointer, last && [options[0].value]);
  else if (kind === "LIST") form.addItem(pointer);
  else if (kind === "GROUP")
    mend(
      form,
      drawn(form).find(({ parent }) => parent === pointer),
    );
  else type(form, field, GOOD[kind]);
}

test("what is submitted was on screen, and a person who mends each error gets through", async (t) => {
  const server = await demo(t);
  const random = seeded();
  const { below, chance, pick } = random;
  const counts = { submitted: 0, cancelled: 0, mended: 0, profiles: 0 };
  for (let round = 0; round < ROUNDS; round++) {
    const schema = randomSchema(random);
    await server.rest("POST", "", { type: `random-${round}`, schema });
    let stored;
    // A sign-up, and then the profile of the user that it gave.
    for (const purpose of ["SIGN_UP", "PROFILE"]) {
      const { held, pass, drain, connection } = slowNetwork(server);
      const options = {
        ...connection,
        type: `random-${round}`,
        locale: "en",
        purpose,
        stored,
        confirm: true,
        steps: chance(2),
      };
      const form = new FormController(options);
      const log = [];
      const about = () =>
        JSON.stringify({ round, schema, stored, log, data: form.getState().data, errors: [...form.getState().errors] });
      const submissions = [];
      let edits = 0;
      const submit = async () => {
        const [seen, editsBefore, { form: answer }] = [screen(form), edits, form.getState()];
        const wasHiding = answer.data.mode !== form.value("/mode");
        const data = await form.submit((sent) => {
          submissions.push({
            sent,
            seen,
            wasHiding,
            isStale: edits !== editsBefore,
            constants: form.getState().form.fields,
          });
          // The backend is slow too, and can fail.
          return connection.fetch(connection.url, PING).then(
            () => null,
            () => ({ errors: true }),
          );
        });
        counts[data ? "submitted" : "cancelled"]++;
        return data;
      };
      void form.refresh();
      await drain();
      if (stored) {
        const [unchanged] = await Promise.all([submit(), drain()]);
        assert.deepEqual(contents(unchanged ?? "refused").sort(), contents(stored).sort(), about());
        counts.profiles++;
      }

      for (let action = 0; action < 25; action++) {
        const [field, choice] = [chance(5) ? drawn(form)[0] : pick(drawn(form)), below(10)];
        if (choice < 4) {
          const before = form.getState().data;
          if (chance(2) && !isContainer(field)) mend(form, field);
          else editAtRandom(form, field, random);
          if (!isDeepStrictEqual(before, form.getState().data)) edits++;
          if (chance(2)) form.leave(field.pointer);
        } else if (choice < 5) void (chance(4) ? form.next() : submit());
        else if (choice < 8) await pass(below(held.length), chance(5));
        else await drain();
        log.push([choice, field.pointer, form.getState().data]);
      }
      await drain();
      assert.ok(!form.getState().isSubmitting, about());

      let user;
      for (let tries = 0; !user; tries++) {
        assert.ok(tries < 10, `no way through: ${about()}`);
        [user] = await Promise.all([submit(), drain()]);
        const { errors, failure } = form.getState();
        assert.ok(user || errors.size > 0 || failure, `refused with no reason: ${about()}`);
        for (const pointer of errors.keys()) {
          const field = drawn(form).find((each) => each.pointer === pointer);
          assert.ok(field && !field.readOnly, `an error on nothing that can be changed: ${about()}`);
          mend(form, field);
          counts.mended++;
        }
        await drain();
      }

      for (const { sent, seen, wasHiding, isStale, constants } of submissions) {
        const fixed = constants.filter(({ kind, options: all }) => kind === "SELECT" && all.length === 1);
        const isFixed = (entry) =>
          fixed.some(({ pointer }) => entry.startsWith(`${pointer.replace(/\/(\d+|-)/g, "")}=`));
        // A choice that had no answer yet takes away the fields of the branch that it leaves.
        const isGone = (entry) => wasHiding && entry.startsWith("/c") && !Object.hasOwn(sent, entry.slice(1, 3));
        const compared = (entries) => entries.filter((entry) => !isFixed(entry) && !isGone(entry)).sort();
        assert.deepEqual([compared(contents(sent)), isStale], [compared(seen), false], about());
      }
      const query =
        "query($type: String!, $data: JSON!, $stored: JSON) { s: userSchemaByType(type: $type) { validate(data: $data, stored: $stored) { user } } }";
      const { body } = await server.send("POST", "/graphql", {
        query,
        variables: { type: options.type, data: user, stored },
      });
      stored = body.data.s.validate.user;
      assert.ok(stored, `the backend refuses it: ${about()}`);
      form.cancel();
    }
  }
  t.diagnostic(JSON.stringify(counts));
  assert.ok(
    Object.values(counts).every((count) => count >= ROUNDS),
    JSON.stringify(counts),
  );
});
