// The React package in a browser: the sign-up example, and a page with react-hook-form.

import assert from "node:assert/strict";
import { test } from "node:test";
import { build } from "esbuild";
import {
  assertAccessible,
  CUSTOMERS,
  demo,
  eventually,
  freePort,
  listen,
  newPage,
  OWNER,
  ROOT,
  screenshot,
  start,
} from "./support.ts";

const PUBLIC = ["--public-owner", OWNER, "--public-scope", "forms"];

async function open(t, { schema, ...browser } = {}) {
  const server = await demo(t, PUBLIC);
  if (schema) assert.equal((await server.rest("PUT", `/${CUSTOMERS}`, { schema })).status, 200);
  const port = await freePort(t);
  const options = { cwd: `${ROOT}/examples/signup`, env: { ...process.env, SCHEMAGATE_URL: server.url } };
  await start(
    t,
    "node",
    ["node_modules/vite/bin/vite.js", "preview", "--host", "127.0.0.1", "--port", port],
    options,
    /Local/,
  );
  const { page, problems } = await newPage(t, { viewport: { width: 720, height: 700 }, ...browser });
  await page.goto(`http://127.0.0.1:${port}`);
  await page.locator(".sg-submit").waitFor();
  return { page, problems, submitted: async () => JSON.parse(await page.locator("pre").innerText()) };
}

const notes = (input) =>
  input.evaluate((element) =>
    (element.getAttribute("aria-describedby") ?? "")
      .split(" ")
      .map((id) => document.getElementById(id)?.innerText)
      .join(),
  );
const assertFocused = (locator) =>
  eventually(async () => assert.ok(await locator.evaluate((element) => element === document.activeElement)));

test("the form is filled in wrongly, then rightly, by keyboard alone", async (t) => {
  const { page, problems, submitted } = await open(t);
  const { keyboard } = page;
  const tabTo = async (locator) => {
    for (let presses = 0; !(await locator.evaluate((element) => element === document.activeElement)); presses++) {
      assert.ok(presses < 60, "it cannot be reached");
      await keyboard.press("Tab");
    }
  };
  const email = page.getByRole("textbox", { name: "Email" });
  const tokens = await page
    .locator("[autocomplete]")
    .evaluateAll((inputs) => inputs.map((input) => input.getAttribute("autocomplete")));
  assert.deepEqual(tokens, [
    "given-name",
    "family-name",
    "email",
    "bday",
    "street-address",
    "postal-code",
    "address-level2",
    "country",
  ]);
  await tabTo(page.getByLabel("Given name"));
  await keyboard.type("Alex");
  await tabTo(email);
  await keyboard.type("not an address");
  assert.equal(await email.getAttribute("aria-invalid"), null);
  await tabTo(page.getByLabel("Personal"));
  await eventually(async () => assert.match(await notes(email), /Must be an email address/));
  await keyboard.press("ArrowRight");
  await page.getByLabel("VAT number").waitFor();
  await assertFocused(page.getByLabel("Business"));
  await tabTo(page.getByLabel("City"));
  await keyboard.type("Zurich", { delay: 15 });
  await keyboard.press("Enter");
  await assertFocused(page.getByLabel("Family name"));
  for (const label of ["Family name", "Country", "VAT number"])
    assert.match(await notes(page.getByLabel(label)), /This field is required/);
  assert.match(await notes(page.getByLabel("I accept")), /Must be checked/);
  await assertAccessible(page);
  // A bundler can rewrite colours so that they are lost.
  assert.equal(await email.evaluate((input) => getComputedStyle(input).borderStyle), "solid");
  await screenshot(page, "signup.png");

  await keyboard.type("Example");
  for (const [input, text] of [
    [email, "alex@example.com"],
    [page.getByLabel("VAT number"), "CHE-123"],
    [page.getByLabel("Country"), "Sw"],
  ]) {
    await tabTo(input);
    await keyboard.type(text);
  }
  for (const number of ["+41 11 111 11 11", "+41 22 222 22 22"]) {
    await tabTo(page.getByRole("button", { name: "Add Phone" }));
    await keyboard.press("Enter");
    await keyboard.type(number);
  }
  await tabTo(page.getByRole("button", { name: "Remove Phone 1" }));
  await keyboard.press("Enter");
  await assertFocused(page.getByRole("button", { name: "Add Phone" }));
  for (const label of ["Offers", "I accept"]) {
    await tabTo(page.getByLabel(label));
    await keyboard.press("Space");
  }
  await keyboard.press("Enter");
  assert.deepEqual(await submitted(), {
    givenName: "Alex",
    familyName: "Example",
    email: "alex@example.com",
    plan: "business",
    address: { city: "Zurich", country: "CH" },
    phones: ["+41 22 222 22 22"],
    topics: ["offers"],
    terms: true,
    vatNumber: "CHE-123",
  });
  assert.deepEqual(problems, []);
});

test("in Arabic, on a phone and in the dark, the form runs from right to left", async (t) => {
  const { page } = await open(t, { locale: "ar-EG", colorScheme: "dark", viewport: { width: 360, height: 700 } });
  await page.getByRole("button", { name: "إضافة الهاتف" }).click();
  await page.getByRole("button", { name: "إرسال" }).click();
  await eventually(async () => assert.match(await notes(page.getByLabel("الاسم الأول")), /مطلوب/));
  assert.deepEqual(
    await page.locator("form").evaluate((form) => [form.lang, form.dir, document.documentElement.scrollWidth]),
    ["ar", "rtl", 360],
  );
  await assertAccessible(page);
  await screenshot(page, "unlisted/signup-arabic.png");
});

test("every other kind and widget has its input, and an author's markup stays text", async (t) => {
  const title = "<img src=x onerror=alert(1)>";
  const hook = {
    title: "Hook",
    type: "object",
    properties: { url: { type: "string", format: "uri" }, retries: { type: "integer", default: 3 } },
    required: ["url"],
  };
  const properties = {
    password: { type: "string", format: "password" },
    bio: { type: "string", title, "x-form": { widget: "textarea" } },
    height: { type: "number" },
    starts: { type: "string", format: "date-time" },
    level: { enum: [1, 2], enumNames: ["Low", "High"] },
    hooks: { type: "array", items: hook },
    labels: { type: "object", additionalProperties: { type: "string" } },
    place: { prefixItems: [{ type: "number" }] },
    news: { type: "boolean" },
  };
  const { page, problems, submitted } = await open(t, {
    schema: { properties, required: ["news"] },
    timezoneId: "Europe/Zurich",
  });
  assert.deepEqual(await page.getByLabel("Password").evaluate((input) => [input.type, input.autocomplete]), [
    "password",
    "new-password",
  ]);
  for (const [label, text] of [
    ["Password", "secret"],
    [title, "a\nb"],
    ["Starts", "2030-01-02T03:04"],
    ["Labels", '{"team": 5}'],
    ["Place 1", "1.5"],
  ])
    await page.getByLabel(label).fill(text);
  await page.getByLabel("Height").pressSequentially("1e");
  await page.getByLabel("Level").selectOption("High");
  await page.getByRole("button", { name: "Add Hook" }).click();
  await page.getByRole("button", { name: "Submit" }).click();
  await eventually(async () => assert.match(await notes(page.getByLabel("Url")), /required/));
  assert.match(await notes(page.getByLabel("Labels")), /Must be text/);
  assert.match(await notes(page.getByLabel("Height")), /Must be a number/);
  await assertAccessible(page);
  await screenshot(page, "unlisted/signup-kinds.png");

  for (const [label, text] of [
    ["Url", "https://example.com/"],
    ["Labels", '{"team": "ci"}'],
    ["Height", "1.80"],
  ])
    await page.getByLabel(label).fill(text);
  await page.getByRole("button", { name: "Submit" }).click();
  assert.deepEqual(await submitted(), {
    password: "secret",
    bio: "a\nb",
    height: 1.8,
    starts: "2030-01-02T02:04:00.000Z",
    level: 2,
    hooks: [{ url: "https://example.com/", retries: 3 }],
    labels: { team: "ci" },
    place: [1.5],
    news: false,
  });
  assert.deepEqual(problems, []);
});

test("react-hook-form validates through the Standard Schema adapter, and a field's component can be replaced", async (t) => {
  const server = await demo(t, PUBLIC);
  const text = { type: "string", minLength: 2 };
  await server.rest("POST", "", { type: "hooked", schema: { properties: { name: text, tags: { items: text } } } });
  await server.rest("POST", "", { type: "rated", schema: { properties: { rating: { type: "integer" } } } });
  const installed = (name) => `${ROOT}/examples/signup/node_modules/${name}`;
  const alias = { react: installed("react"), "react-dom": installed("react-dom") };
  const { outputFiles } = await build({
    entryPoints: [`${import.meta.dirname}/pages/hook-form.tsx`],
    bundle: true,
    write: false,
    jsx: "automatic",
    alias,
    nodePaths: [installed("")],
  });
  const site = await listen(t, ({ url }, response) =>
    response.end(
      url === "/page.js"
        ? outputFiles[0].text
        : '<!doctype html><meta charset="utf-8"><body><script src="/page.js"></script>',
    ),
  );
  const { page, problems } = await newPage(t);
  await page.goto(`${site.url}/?api=${server.url}/graphql`);
  const shows = (expected) => eventually(async () => assert.equal(await page.locator("output").innerText(), expected));
  await page.getByLabel("Name").press("Enter");
  await shows("Muss mindestens 2 Zeichen lang sein. Muss mindestens 2 Zeichen lang sein.");
  for (const label of ["Name", "Tag"]) await page.getByLabel(label).fill("ok");
  await page.getByLabel("Name").press("Enter");
  await shows('{"name":"ok","tags":["ok"]}');

  for (const name of ["Five stars", "Submit"]) await page.getByRole("button", { name }).click();
  assert.deepEqual([await page.locator("pre").innerText(), problems], ['{"rating":5}', []]);
});
