// The package's core, as it was installed from its tarball into the example.

import assert from "node:assert/strict";
import { test } from "node:test";
import { gzipSync } from "node:zlib";
import { build } from "esbuild";
import { FormController } from "../../examples/signup/node_modules/@schemagate/forms/dist/index.js";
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
  const initialData = {
    givenName: "A",
    familyName: "B",
    email: "a@example.com",
    loyaltyPoints: 5,
    address: { city: "Bern" },
  };
  const { form } = await open(t, { purpose: "PROFILE", initialData });
  form.change("/address/city", undefined);
  assert.deepEqual([await form.submit(), form.value("/loyaltyPoints")], [{ givenName: "A", familyName: "B" }, 5]);
});

test("a property may be called __proto__, and an unknown schema is named", async (t) => {
  const { form, server } = await open(t, { type: "odd" });
  assert.equal(form.getState().failure, 'There is no user schema "odd"');
  await server.rest("POST", "", {
    type: "odd",
    schema: { properties: { ["__proto__"]: { properties: { "a/b": { type: "string" } } } } },
  });
  await form.refresh();
  form.change("/__proto__/a~1b", "x");
  assert.deepEqual([JSON.stringify(await form.submit()), {}["a/b"]], ['{"__proto__":{"a/b":"x"}}', undefined]);
});

test("all of it, with the stylesheet and without React, is under 10 kB gzipped", async (t) => {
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
  assert.ok(sizes.length === 2 && sizes[0] + sizes[1] < 10_000, sizes.join());
});
