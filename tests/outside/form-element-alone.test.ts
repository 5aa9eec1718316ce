// `/forms.js` on a page that has no script or style of its own, and with each mistake in its set-up.

import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { test } from "node:test";
import { helpers, html, PUBLIC, site } from "./forms-support.ts";
import { assertAccessible, demo, eventually, newPage, screenshot } from "./support.ts";

const TEXT = { type: "string" };
const SCHEMA = {
  properties: { name: { ...TEXT, description: "As on your card" }, password: TEXT, born: { ...TEXT, format: "date" } },
  required: ["name"],
};
const SAVED = "Your entries are saved";

async function open(t, flags = PUBLIC) {
  const server = await demo(t, flags);
  await server.rest("POST", "", { type: "tested", schema: SCHEMA });
  const files = {};
  const { url } = await site(t, { url: "http://127.0.0.1:0" }, files);
  const { page, problems } = await newPage(t);
  const pageWith = (attributes, more = "") =>
    html(`${more}<script type="module" src="${server.url}/forms.js"></script>
      <schemagate-form ${attributes} type="tested">Loading the form…</schemagate-form>`);
  const visit = (...parts) => ((files["/"] = pageWith(...parts)), page.goto(url));
  const count = (text) => page.getByText(text).count();
  return { server, page, problems, pageWith, visit, count, ...helpers(page) };
}

test("with nowhere to send the data, the form shows it without the password, and says how to send it", async (t) => {
  const { page, visit, count, fill, submit, see, idle, problems } = await open(t);
  await visit('purpose="SIGN_UP"');
  await fill({ "/name": "<b>Al</b>", "/password": "secret" });
  await submit();
  await see(/not sent anywhere.*action="\/api\/users"/);
  assert.deepEqual(JSON.parse(await page.locator("pre").innerText()), { name: "<b>Al</b>", password: "•••" });
  await assertAccessible(page);
  await screenshot(page, "unlisted/element-alone.png");
  await fill({ "/name": "B" });
  assert.deepEqual([await count("not sent anywhere"), await count("Loading the form")], [0, 0]);

  for (const listener of [
    'addEventListener("submit", ({ detail }) => (window.heard = detail))',
    'onload = () => document.querySelector("schemagate-form").addEventListener("submit", () => (window.heard = 1))',
  ]) {
    await visit('purpose="SIGN_UP"', `<script>${listener}</script>`);
    await fill({ "/name": "A" });
    await submit();
    await page.waitForFunction("window.heard");
    await idle();
    assert.equal(await count("not sent anywhere"), 0);
  }
  assert.deepEqual(problems, []);
});

test("an action's success is shown, and no other answer counts as one", async (t) => {
  const { page, visit, count, fill, submit, see, idle } = await open(t);
  await visit('purpose="SIGN_UP" action="/api/users" next="javascript:document.write(1)"');
  await fill({ "/name": "A" });
  for (const [answer, text] of [
    [{ status: 404 }, "Your backend must take a POST"],
    [{ status: 404, json: { errors: { "": "No such invitation." } } }, "No such invitation."],
    [{ status: 302, headers: { location: "/" } }, "answered with a redirect"],
    [{ status: 200, json: { errors: { "/name": "Rude" } } }, "Rude"],
    [{ status: 200, contentType: "text/html", body: "<!doctype html>" }, "or a page"],
    [{ status: 500 }, "That did not work"],
    [{ status: 204 }, SAVED],
  ]) {
    assert.equal(await count(SAVED), 0);
    await page.route("**/api/users", (route) => route.fulfill(answer), { times: 1 });
    await submit();
    await see(text);
    await idle();
  }
  await assertAccessible(page);
  await fill({ "/name": "B" });
  assert.equal(await count(SAVED), 0);
});

test("an answer that is given after an await counts, and until then nothing is saved", async (t) => {
  const { page, visit, input, fill, submit, idle, expectErrors } = await open(t);
  const listener = `addEventListener("submit", async (event) =>
    event.respondWith(await new Promise((resolve) => (window.respond = resolve))))`;
  await visit(`purpose="PROFILE" stored='{"name": "A"}'`, `<script>${listener}</script>`);
  const answer = async (source) => {
    await submit();
    await page.waitForFunction("window.respond");
    await idle();
    await page.evaluate(`respond(${source}); respond = null`);
  };
  await fill({ "/name": "B", "/password": "secret" });
  await answer('Response.json({ errors: { "/name": "Rude" } }, { status: 422 })');
  await expectErrors({ "/name": "Rude" });
  await page.locator("schemagate-form").evaluate((form) => (form.stored = { name: "A", born: "2000-01-01" }));
  await eventually(async () => assert.equal(await input("/born").inputValue(), "2000-01-01"));
  assert.deepEqual([await input("/name").inputValue(), await input("/password").inputValue()], ["B", "secret"]);
  await answer("new Response()");
  await page.getByText(SAVED).waitFor();
  await eventually(async () => assert.equal(await input("/password").inputValue(), ""));
});

test("each mistake in the set-up names its cure", async (t) => {
  const { server, page, pageWith, visit, count, fill, submit, see } = await open(t);
  for (const [attributes, cure] of [
    [`url="${server.url}/graphq"`, /answered 404.*Set "url"/],
    [`url="${server.url}"`, /no GraphQL endpoint/],
    ['type="testd"', /no user schema "testd". Check the spelling/],
    ['as="OWNER"', /not public.*"headers"/],
    ['purpose="PROFILE" timeout="300"', /Set "stored"/],
  ]) {
    await visit(attributes);
    await see(cure);
  }
  await page.locator("schemagate-form").evaluate((form) => {
    form.removeAttribute("timeout");
    form.stored = { name: "Late" };
  });
  await page.getByLabel("Name").waitFor();
  assert.equal(await count('Set "stored"'), 0);

  writeFileSync(`${server.cwd}/page.html`, pageWith('action="/api/users"'));
  await page.unrouteAll();
  await page.goto(`file://${server.cwd}/page.html`);
  await fill({ "/name": "A" });
  await submit();
  await see("not from a file");

  const closed = await open(t, []);
  await closed.visit("");
  await closed.see(/--public-owner.*Never put a token in a public page/);
});

test("the form looks finished on a bare page, light or dark, and leaves a page's own font alone", async (t) => {
  const { page, visit, submit, fill, expectErrors } = await open(t);
  for (const [name, style, font, isNarrow] of [
    ["bare", "", "system-ui, sans-serif", true],
    ["dark", "background: #111; color: #eee", "system-ui, sans-serif", true],
    ["dark-background", "background: #111", "system-ui, sans-serif", true],
    ["styled", "font-family: monospace; background: #223; color: #ddd", "monospace", false],
  ]) {
    await visit('purpose="SIGN_UP"', `<style>body { ${style} } h1 { color: gray }</style>`);
    await fill({ "/born": "2000-01-01" });
    await submit();
    await expectErrors({ "/name": "This field is required." });
    const looks = (form) => [getComputedStyle(form).fontFamily, form.offsetWidth < 600];
    assert.deepEqual(await page.locator("form").evaluate(looks), [font, isNarrow]);
    await assertAccessible(page);
    await screenshot(page, `unlisted/element-${name}.png`);
  }
});

test("after a tap on Add, the new item has the focus", async (t) => {
  const server = await demo(t, PUBLIC);
  const body = `<script type="module" src="${server.url}/forms.js"></script><schemagate-form type="customers"></schemagate-form>`;
  const { url } = await site(t, server, { "/": html(body) });
  const { page } = await newPage(t, { hasTouch: true });
  const { input, expectFocus } = helpers(page);
  await page.goto(url);
  await input("/givenName").tap();
  for (const index of [0, 1]) {
    await page.getByRole("button", { name: "Add Phone" }).tap();
    await expectFocus(input(`/phones/${index}`));
  }
});
