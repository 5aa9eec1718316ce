// The package's core, as it was installed from its tarball into the example.

import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { reactive } from "vue";
import { CUSTOMER, FormController, fromText, omitEmpty, PUBLIC, standardSchema, toText } from "./forms-support.ts";
import { seeded } from "./random.ts";
import { demo, eventually, ROOT } from "./support.ts";

/** A form whose requests can be held back, and made to fail. */
async function open(t, options = {}) {
  const server = await demo(t);
  const network = { requests: [], hold: false, isDown: false };
  const form = new FormController({
    url: `${server.url}/graphql`,
    type: "customers",
    locale: "en",
    headers: async () => ({ authorization: `Bearer ${server.token}` }),
    // It ignores the signal, as a late answer would.
    fetch: async (url, { method, headers, body }) => {
      const request = { method };
      network.requests.push(request);
      if (network.isDown) throw new TypeError("fetch failed");
      const released = network.hold && new Promise((resolve) => (request.release = resolve));
      const response = await fetch(url, { method, headers, body });
      const answer = await response.json();
      await released;
      return { json: async () => answer };
    },
    ...options,
  });
  await form.refresh();
  return {
    form,
    network,
    server,
    pointers: () => form.getState().fields.map((field) => field.pointer),
    errors: () => Object.fromEntries(form.getState().errors),
  };
}

test("it asks only when a field affects the form or is left, and shows an error only after that", async (t) => {
  const { form, network, errors } = await open(t);
  const before = network.requests.length;
  form.change("/email", "nobody");
  assert.deepEqual([network.requests.length, errors()], [before, {}]);
  form.leave("/email");
  await eventually(() => assert.deepEqual(errors(), { "/email": "Must be an email address." }));
  form.change("/email", "nobody@");
  assert.deepEqual(errors(), {});
  form.change("/plan", "business");
  await eventually(() => assert.equal(network.requests.length, before + 2));
  assert.ok(network.requests.every(({ method }) => method === "POST"));
});

test("with no headers, only the first request is a GET, and a proxy that refuses it is asked by POST", async (t) => {
  const server = await demo(t, PUBLIC);
  for (const passesGet of [true, false]) {
    const methods = [];
    const form = new FormController({
      url: `${server.url}/graphql?tenant=one`,
      type: "customers",
      fetch: async (url, request) => {
        methods.push(request.method);
        return passesGet || request.method === "POST" ? fetch(url, request) : new Response("", { status: 405 });
      },
    });
    await form.refresh();
    form.change("/plan", "business");
    await eventually(() => assert.ok(form.getState().fields.some(({ pointer }) => pointer === "/vatNumber")));
    assert.match(methods.join(), /^GET(,POST)+$/);
  }
});

test("a late answer is ignored, and what was typed meanwhile stays", async (t) => {
  const { form, network, pointers } = await open(t);
  network.hold = true;
  form.change("/plan", "personal");
  form.change("/plan", "business");
  form.change("/givenName", "typed meanwhile");
  const [older, newer] = await eventually(
    () => (assert.equal(network.requests.filter((each) => each.release).length, 2), network.requests.slice(-2)),
  );
  network.hold = false;
  newer.release();
  await eventually(() => assert.ok(pointers().includes("/vatNumber")));
  const shown = [];
  form.subscribe(() => shown.push(pointers().includes("/vatNumber")));
  older.release();
  await form.refresh();
  assert.deepEqual([[...new Set(shown)], form.value("/givenName")], [[true], "typed meanwhile"]);
});

test("a network failure gives a message and loses nothing, and a hidden value is kept but not submitted", async (t) => {
  const { form, network } = await open(t, { purpose: "SIGN_UP" });
  const user = { givenName: "A", familyName: "B", email: "a@example.com", terms: true };
  for (const [name, value] of Object.entries({ ...user, vatNumber: "CHE-123" })) form.change(`/${name}`, value);
  network.isDown = true;
  assert.equal(await form.submit(), undefined);
  assert.match(form.getState().failure, /cannot be reached/);
  network.isDown = false;
  assert.deepEqual(await form.submit(), { ...user, plan: "personal" });
  assert.deepEqual([form.getState().failure, form.value("/vatNumber")], [null, "CHE-123"]);
});

test("a profile shows stored values that cannot be set, submits the rest, and adds no default", async (t) => {
  const stored = {
    givenName: "A",
    familyName: "B",
    email: "a@example.com",
    loyaltyPoints: 5,
    address: { city: "Bern" },
  };
  const { form } = await open(t, { purpose: "PROFILE", stored });
  form.change("/address/city", undefined);
  assert.deepEqual([await form.submit(), form.value("/loyaltyPoints")], [{ givenName: "A", familyName: "B" }, 5]);
});

test("a property may be called __proto__, and an unknown schema is named", async (t) => {
  const { form, server } = await open(t, { type: "odd" });
  assert.equal(
    form.getState().failure,
    'There is no user schema "odd". Check the spelling, its owner, and that it is active',
  );
  await server.rest("POST", "", {
    type: "odd",
    schema: { properties: { ["__proto__"]: { properties: { "a/b": { type: "string" } } } } },
  });
  await form.refresh();
  form.change("/__proto__/a~1b", "x");
  assert.deepEqual([JSON.stringify(await form.submit()), {}["a/b"]], ['{"__proto__":{"a/b":"x"}}', undefined]);
});

test("a controller works inside Vue's reactive", async (t) => {
  const form = reactive((await open(t, { purpose: "SIGN_UP" })).form);
  for (const [name, value] of Object.entries({ ...CUSTOMER, terms: true })) form.change(`/${name}`, value);
  assert.deepEqual(structuredClone(await form.submit()), { ...CUSTOMER, terms: true, plan: "personal" });
});

test("a program can set a field before it is shown, and submit at once", async (t) => {
  const { form } = await open(t, { purpose: "SIGN_UP" });
  const user = { ...CUSTOMER, terms: true, plan: "business", vatNumber: "CHE-123" };
  for (const [name, value] of Object.entries(user)) form.change(`/${name}`, value);
  assert.deepEqual(await form.submit(), user);
  form.change("/plan", "personal");
  assert.deepEqual(await form.submit(), { ...CUSTOMER, terms: true, plan: "personal" });
});

test("the Standard Schema sends values as they are, unless it is to omit the empty ones", async (t) => {
  const server = await demo(t);
  const target = {
    url: `${server.url}/graphql`,
    type: "customers",
    headers: { authorization: `Bearer ${server.token}` },
  };
  const validate = (options, value) => standardSchema({ ...target, ...options })["~standard"].validate(value);
  const values = {
    ...CUSTOMER,
    terms: true,
    birthday: "",
    address: { city: " ", street: "" },
    phones: ["", "0"],
    age: NaN,
  };
  const paths = async (options, value) => (await validate(options, value)).issues.map(({ path }) => path.join("."));
  assert.deepEqual(await paths({}, { ...values, phones: [] }), ["age", "address.city", "address.country"]);
  assert.deepEqual(await paths({ omitEmpty: true }, values), ["phones.1"]);
  assert.deepEqual(await validate({ omitEmpty: true }, { ...values, phones: [""] }), {
    value: { ...CUSTOMER, terms: true },
  });
  assert.deepEqual(omitEmpty({ a: [], b: null, c: false, d: 0 }), { a: [], b: null, c: false, d: 0 });
});

const { messages } = new FormController({ locale: "en" }).getState();
const read = (text, locale, kind = "NUMBER") => fromText({ kind }, text, locale, messages).value;

test("a number is read if it can mean only one thing", () => {
  for (const [text, locale, number, integer = number] of [
    ["12,50", "de", 12.5],
    ["12.50", "de", 12.5],
    ["1.250", "de", undefined, 1250],
    ["1,250", "en", undefined, 1250],
    ["1.250", "fr", undefined],
    ["0.125", "de", 0.125],
    ["1’250.5", "de-CH", 1250.5],
    ["1,250.5", "de", undefined],
    ["1.250.000", "en", undefined],
    ["1.250,000", "en", undefined],
    ["12,34,5", "en", undefined],
    ["1 2", "en", undefined],
    ["١٢٫٥", "ar", 12.5],
    ["－１２．５", "ja", -12.5],
    ["5²", "en", undefined],
    ["0x10", "en", undefined],
    ["1e3", "en", 1000],
    ["1e999", "en", undefined],
    ["1e-999", "en", undefined],
    ["9007199254740993", "en", undefined],
    ["0.12345678901234567891", "en", undefined],
    ["-", "en", undefined],
    [".5", "en", 0.5],
  ])
    assert.deepEqual([read(text, locale), read(text, locale, "INTEGER")], [number, integer], `${text} in ${locale}`);
  for (const [text, locale, number] of [
    ["1,250", "de", 1.25],
    ["1,000", "de", 1],
    ["5.000", "en", 5],
  ])
    assert.deepEqual([read(text, locale), read(text, locale, "INTEGER")], [number, undefined], `${text} in ${locale}`);
});

test("a number that Intl or an input has written is read as itself, or refused if it is ambiguous", () => {
  const { below, pick } = seeded();
  for (let round = 0; round < 5000; round++) {
    const locale = pick([
      "en",
      "en-IN",
      "de",
      "de-CH",
      "de-AT",
      "fr",
      "es",
      "it",
      "pt",
      "nl",
      "pl",
      "ja",
      "zh",
      "ar",
      "ar-EG",
      "ar-MA",
    ]);
    const number = (below(10 ** (1 + below(9))) * pick([1, -1])) / 10 ** below(5) || 0;
    const text = new Intl.NumberFormat(locale, { maximumFractionDigits: 9 }).format(number);
    const mayBeRefused = Number.isInteger(number) && Math.abs(number) >= 1000 && Math.abs(number) < 1_000_000;
    assert.equal(read(text, locale) ?? (mayBeRefused && read(text, locale, "INTEGER")), number, `${text} in ${locale}`);
    assert.equal(read(toText({ kind: "NUMBER" }, number, locale), locale), number);
  }
});

test("all of it, with the stylesheet and without React, is under 25 kB gzipped", async (t) => {
  const contents =
    ["", "/react"].map((entry) => `export * from "@schemagate/forms${entry}";`).join("") +
    'import "@schemagate/forms/style.css";';
  const stdin = { contents, resolveDir: `${ROOT}/examples/signup` };
  const { outputFiles } = await build({
    stdin,
    bundle: true,
    minify: true,
    format: "esm",
    charset: "utf8",
    external: ["react"],
    write: false,
    outdir: "out",
  });
  const sizes = outputFiles.map((file) => gzipSync(file.contents).length);
  t.diagnostic(`script and stylesheet: ${sizes.join(" and ")} bytes`);
  assert.ok(sizes.length === 2 && sizes[0] + sizes[1] < 25_000, sizes.join());
});
