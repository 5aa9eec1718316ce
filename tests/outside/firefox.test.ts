// A sign-up and a profile in Firefox, with the element and with React. Playwright drives only its own build of it.

import assert from "node:assert/strict";
import { execFileSync } from "node:child_process";
import { test } from "node:test";
import puppeteer from "puppeteer-core";
import { CUSTOMER, example, html, PUBLIC, site } from "./forms-support.ts";
import { demo, eventually } from "./support.ts";

async function open(t, url) {
  const executablePath =
    process.env.FIREFOX ??
    execFileSync("sh", ["-c", "command -v firefox-esr || command -v firefox"], { encoding: "utf8" }).trim();
  const extraPrefsFirefox = { "intl.accept_languages": "en-US" };
  const browser = await puppeteer.launch({ browser: "firefox", executablePath, extraPrefsFirefox });
  t.after(() => browser.close());
  const page = await browser.newPage();
  const problems = [];
  page.on("pageerror", (error) => problems.push(error.message));
  await page.goto(url);
  const find = (selector) => page.waitForSelector(selector, { visible: true });
  return {
    page,
    problems,
    click: async (selector) => (await find(selector)).click(),
    see: (text) => page.waitForFunction((wanted) => document.body.innerText.includes(wanted), {}, text),
    type: async (values) => {
      for (const [pointer, text] of Object.entries(values)) await (await find(`[name="${pointer}"]`)).type(text);
    },
  };
}

const TYPED = { "/givenName": "Alex", "/familyName": "Example", "/email": CUSTOMER.email, "/email~2": CUSTOMER.email };

test("in Firefox, a person signs up in the example and edits their profile", async (t) => {
  const { url, users } = await example(t, await demo(t, PUBLIC));
  const { page, problems, click, see, type } = await open(t, url);
  await type({ ...TYPED, "/birthday": "0421" });
  await click(".sg-submit");
  await see("Enter a complete date that exists.");
  await type({ "/birthday": "04211990" });
  await click(".sg-submit");
  await click("::-p-text(Business)");
  await type({ "/vatNumber": "CHE-123", "/address/city": "Bern" });
  await page.select('[name="/address/country"]', "CH");
  await click(".sg-submit");
  await click("::-p-text(Add Phone)");
  await page.waitForSelector('[name="/phones/0"]:focus');
  await page.keyboard.type("+41 44 668 18 00");
  await click('[name="/terms"]');
  await click(".sg-submit");
  await see("Your profile");
  await click('[name="/givenName"]');
  await page.keyboard.press("End");
  await page.keyboard.type("is");
  await page.keyboard.press("Enter");
  await see("Saved.");
  const billing = { plan: "business", vatNumber: "CHE-123", address: { city: "Bern", country: "CH" } };
  const rest = { birthday: "1990-04-21", phones: ["+41446681800"], terms: true, loyaltyPoints: 100 };
  assert.deepEqual([users(), problems], [[{ ...CUSTOMER, givenName: "Alexis", ...billing, ...rest }], []]);
});

test("in Firefox, the element on a bare page signs a person up", async (t) => {
  const server = await demo(t, PUBLIC);
  const body = `<script>addEventListener("submit", (event) => event.respondWith((window.sent = event.detail)))</script>
    <script type="module" src="${server.url}/forms.js"></script>
    <schemagate-form type="customers" purpose="SIGN_UP"></schemagate-form>`;
  const { page, problems, click, type } = await open(t, (await site(t, server, { "/": html(body) })).url);
  await type(TYPED);
  await click('[name="/terms"]');
  await click(".sg-submit");
  const sent = { ...CUSTOMER, plan: "personal", terms: true };
  await eventually(async () => assert.deepEqual(await page.evaluate("window.sent"), sent));
  const font = await page.$eval("form", (form) => getComputedStyle(form).fontFamily);
  assert.deepEqual([font, problems], ["system-ui, sans-serif", []]);
});
