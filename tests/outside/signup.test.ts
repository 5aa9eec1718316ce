import assert from "node:assert/strict";
import { test } from "node:test";
import { CUSTOMERS, demo, eventually, freePort, newPage, OWNER, ROOT, screenshot, start } from "./support.ts";

async function open(t) {
  const server = await demo(t, ["--public-owner", OWNER]);
  const port = await freePort(t);
  const options = { cwd: `${ROOT}/examples/signup`, env: { ...process.env, SCHEMAGATE_URL: server.url } };
  await start(t, "node", ["node_modules/vite/bin/vite.js", "preview", "--host", "127.0.0.1", "--port", port], options, /Local/);
  const { page, problems } = await newPage(t, { width: 960, height: 700 });
  await page.goto(`http://127.0.0.1:${port}`);
  await page.getByLabel("Given name").waitFor();
  return { server, page, problems, submitted: async () => JSON.parse(await page.locator("pre").innerText()) };
}

const notes = (input) => input.evaluate((element) => document.getElementById(element.getAttribute("aria-describedby")).innerText);

test("the form is filled in wrongly, then rightly, by keyboard", async (t) => {
  const { page, problems, submitted } = await open(t);
  const email = page.getByRole("textbox", { name: "Email" });
  for (const text of ["", "Alex", "", "not an address"]) {
    await page.keyboard.press("Tab");
    await page.keyboard.type(text);
  }
  await page.getByLabel("Plan").press("b");
  await page.getByLabel("City").fill("Zurich");
  await email.press("Enter");
  await eventually(async () => assert.match(await notes(email), /Must be an email address/));
  for (const label of ["Family name", "Country", "VAT number"]) assert.match(await notes(page.getByLabel(label)), /This field is required/);
  assert.match(await notes(page.getByLabel("I accept")), /Must be checked/);
  await screenshot(page, "signup.png");

  // The focus has moved to the first field at fault.
  await page.keyboard.type("Example");
  await email.fill("alex@example.com");
  await page.getByLabel("Country").press("s");
  await page.getByLabel("VAT number").fill("CHE-123");
  for (const number of ["+41 11 111 11 11", "+41 22 222 22 22"]) {
    await page.getByRole("button", { name: "Add Phone" }).press("Enter");
    await page.getByRole("textbox", { name: "Phone" }).last().fill(number);
  }
  await page.getByRole("button", { name: "Remove Phone 1" }).press("Enter");
  for (const label of ["Offers", "I accept"]) await page.getByLabel(label).press("Space");
  await email.press("Enter");
  assert.deepEqual(await submitted(), {
    givenName: "Alex", familyName: "Example", email: "alex@example.com", plan: "business", address: { city: "Zurich", country: "CH" },
    phones: ["+41 22 222 22 22"], topics: ["offers"], terms: true, vatNumber: "CHE-123",
  });
  assert.match(await page.locator(".chips").innerText(), /Passkey or security key/);
  assert.equal(await page.getByLabel("Support notes").count(), 0);
  assert.deepEqual(problems, []);
});

test("another schema can be picked, with lists of objects, dates and JSON", async (t) => {
  const { page, submitted } = await open(t);
  await page.getByLabel("Kind of account").selectOption("machines");
  await page.getByLabel("Team contact").fill("team@example.com");
  await page.getByRole("textbox", { name: "Name", exact: true }).fill("builder");
  await page.getByLabel("Expires at").fill("2030-01-02T03:04");
  await page.getByLabel("Labels").fill('{"team": 5}');
  await page.getByRole("button", { name: "Add Webhook" }).click();
  await page.getByRole("button", { name: "Sign up" }).click();
  await eventually(async () => assert.match(await notes(page.getByLabel("URL")), /required/));
  assert.match(await notes(page.getByLabel("Labels")), /Must be text/);

  await page.getByLabel("URL").fill("https://example.com/hook");
  await page.getByLabel("Labels").fill('{"team": "ci"}');
  await page.getByRole("button", { name: "Sign up" }).click();
  assert.deepEqual((await submitted()).webhooks, [{ url: "https://example.com/hook", retries: 3 }]);
});

test("an edit redraws the open form, keeps what was typed, and shows markup as text", async (t) => {
  const { server, page, problems } = await open(t);
  await page.getByLabel("Given name").fill("Alex");
  const title = "<script>throw new Error('ran')</script>";
  await server.rest("PUT", `/${CUSTOMERS}`, { schema: { properties: { givenName: { type: "string", title } } } });
  assert.equal(await page.getByLabel(title).inputValue(), "Alex");
  assert.deepEqual(problems, []);
});
