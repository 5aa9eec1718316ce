// The example in a browser: its two pages and its backend.

import assert from "node:assert/strict";
import { test } from "node:test";
import { CUSTOMER, example, helpers, PUBLIC } from "./forms-support.ts";
import { assertAccessible, CUSTOMERS, demo, eventually, newPage, screenshot } from "./support.ts";

async function open(t, { schema, mode, ...browser } = {}) {
  const server = await demo(t, PUBLIC);
  if (schema) assert.equal((await server.rest("PUT", `/${CUSTOMERS}`, { schema })).status, 200);
  const { url, users, restartBackend } = await example(t, server, mode);
  const { page, problems } = await newPage(t, { viewport: { width: 720, height: 700 }, ...browser });
  await page.goto(url);
  await page.locator(".sg-submit").waitFor();
  const submitted = async () => {
    await page.getByRole("heading", { name: "Your profile" }).waitFor();
    const { loyaltyPoints, ...user } = users().at(-1);
    assert.equal(loyaltyPoints, 100);
    return user;
  };
  return { page, problems, users, submitted, restartBackend, ...helpers(page) };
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
  const email = page.getByRole("textbox", { name: "Email", exact: true });
  const tokens = () =>
    page.locator("[autocomplete]").evaluateAll((inputs) => inputs.map((input) => input.autocomplete));
  assert.deepEqual(await tokens(), ["given-name", "family-name", "email", "email", "bday"]);
  await tabTo(page.getByLabel("Given name"));
  await keyboard.type("Alex");
  await tabTo(email);
  await keyboard.type("not an address");
  assert.equal(await email.getAttribute("aria-invalid"), null);
  await keyboard.press("Tab");
  await eventually(async () => assert.match(await notes(email), /Must be an email address/));
  await keyboard.press("Enter");
  await assertFocused(page.getByLabel("Family name"));
  assert.match(await notes(page.getByLabel("Family name")), /This field is required/);
  await assertAccessible(page);
  // A bundler can rewrite colours so that they are lost.
  assert.equal(await email.evaluate((input) => getComputedStyle(input).borderStyle), "solid");
  await screenshot(page, "signup.png");
  await keyboard.type("Example");
  for (const input of [email, page.getByLabel("Repeat: Email")]) {
    await tabTo(input);
    await keyboard.type("alex@example.com");
  }
  await keyboard.press("Enter");

  await page.getByLabel("Personal").waitFor();
  assert.deepEqual(await tokens(), ["street-address", "postal-code", "address-level2", "country"]);
  await tabTo(page.getByLabel("Personal"));
  await keyboard.press("ArrowRight");
  await page.getByLabel("VAT number").waitFor();
  await assertFocused(page.getByLabel("Business"));
  await tabTo(page.getByLabel("City"));
  await keyboard.type("Zurich", { delay: 15 });
  await keyboard.press("Enter");
  await assertFocused(page.getByLabel("VAT number"));
  assert.match(await notes(page.getByLabel("Country")), /This field is required/);
  await screenshot(page, "unlisted/signup-second-step.png");
  await keyboard.type("CHE-123");
  await tabTo(page.getByLabel("Country"));
  await keyboard.type("Sw");
  await tabTo(page.getByRole("button", { name: "Next" }));
  await keyboard.press("Enter");

  await page.getByLabel("Offers").waitFor();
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
    phones: ["+41222222222"],
    topics: ["offers"],
    terms: true,
    vatNumber: "CHE-123",
  });
  assert.deepEqual(problems, []);
});

test("the backend refuses a taken email, and a profile in two tabs loses neither edit", async (t) => {
  const { page, users, input, fill, submit, see, expectErrors } = await open(t);
  const signUp = async (email) => {
    await fill({ "/givenName": " Alex ", "/familyName": "Example", "/email": email, "/email~2": email });
    await submit();
    await page.getByLabel("Personal").press("Enter");
    await input("/terms").check();
    await submit();
  };
  await signUp("alex@example.com");
  await page.getByRole("button", { name: "Sign out" }).click();
  await see("Create your account");
  await signUp("ALEX@example.com");
  await expectErrors({ "/email": "That email is taken." });
  await signUp("sam@example.com");
  await see("Your profile");

  const elsewhere = { version: 1, data: { givenName: "Alex", familyName: "Elsewhere", plan: "personal" } };
  await input("/givenName").fill("Sam");
  const me = new URL("/api/me", page.url()).href;
  const { id } = (await (await page.request.get(me)).json()).account;
  const save = (data) => page.request.put(me, { data: { id, ...data } });
  assert.equal((await save({ version: 1, data: { ...elsewhere.data, loyaltyPoints: 999 } })).status(), 422);
  assert.equal((await save(elsewhere)).status(), 200);
  await submit();
  await see("changed somewhere else");
  await eventually(async () => assert.equal(await input("/familyName").inputValue(), "Elsewhere"));
  await submit();
  await see("Saved.");
  await assertAccessible(page);
  await screenshot(page, "unlisted/profile.png");
  const first = { ...CUSTOMER, plan: "personal", terms: true, loyaltyPoints: 100 };
  assert.deepEqual(users(), [first, { ...first, givenName: "Sam", familyName: "Elsewhere", email: "sam@example.com" }]);
});

test("the profile does not call an edit saved that was made while the save was on its way", async (t) => {
  const { page, input, see, users } = await open(t);
  await page.request.post(`${page.url()}api/users`, { data: { data: { ...CUSTOMER, terms: true } } });
  await page.reload();
  await input("/givenName").fill("Sam");
  const held = new Promise((resolve) => page.route("**/api/me", resolve, { times: 1 }));
  await page.keyboard.press("Enter");
  const route = await held;
  await page.keyboard.type("ira");
  await route.continue();
  await see("Your latest changes have not been submitted yet.");
  assert.equal(await page.getByText("Saved.").count(), 0);
  assert.equal(users()[0].givenName, "Sam");
  await page.keyboard.press("Enter");
  await see(/^Saved\.$/);
  assert.equal(users()[0].givenName, "Samira");
});

test("a late answer to an older save does not bring its data back", async (t) => {
  const { page, input, see, users } = await open(t);
  await page.request.post(`${page.url()}api/users`, { data: { data: { ...CUSTOMER, terms: true } } });
  await page.clock.install();
  await page.reload();
  await input("/givenName").fill("First");
  const held = new Promise((resolve) => page.route("**/api/me", resolve, { times: 1 }));
  await page.keyboard.press("Enter");
  const route = await held;
  const response = await route.fetch();
  await page.clock.fastForward(16_000);
  await see("There is no answer yet");
  await input("/givenName").fill("Second");
  await page.keyboard.press("Enter");
  await see("Your profile was changed somewhere else");
  await input("/givenName").press("Enter");
  await see(/^Saved\.$/);
  await Promise.all([page.waitForEvent("requestfinished"), route.fulfill({ response })]);
  await input("/familyName").fill("Later");
  await page.keyboard.press("Enter");
  await see(/^Saved\.$/);
  assert.deepEqual([users()[0].givenName, users()[0].familyName], ["Second", "Later"]);
});

test("an old tab does not save one person's data in another's account", async (t) => {
  const { page, input, submit, see, users } = await open(t);
  const signUp = (user) => page.request.post(`${page.url()}api/users`, { data: { data: { ...user, terms: true } } });
  await signUp(CUSTOMER);
  await page.reload();
  await input("/givenName").fill("Edited");
  await signUp({ givenName: "Sam", familyName: "Other", email: "sam@example.com" });
  const before = users();
  for (let tries = 0; tries < 2; tries++) {
    await Promise.all([page.waitForResponse("**/api/me"), submit()]);
    await see("Someone else has signed in");
  }
  assert.deepEqual(users(), before);
});

test("a sign-up outlasts a restart of the backend and a lost answer, and is not left without a question", async (t) => {
  const { page, input, fill, submit, see, users, restartBackend } = await open(t, { mode: "dev" });
  await fill({ "/givenName": "Alex", "/familyName": "Example", "/email": CUSTOMER.email, "/email~2": CUSTOMER.email });
  await restartBackend();
  const asked = page.waitForEvent("dialog");
  await page.evaluate(() => void setTimeout(() => location.reload()));
  assert.equal((await asked).type(), "beforeunload");
  await (await asked).dismiss();
  await submit();
  await page.getByLabel("Personal").press("Enter");
  await input("/terms").check();
  // The request reaches the backend, and neither its answer nor its cookie reaches the page.
  const post = (body) => fetch(`${page.url()}api/users`, { method: "POST", body: JSON.stringify(body) });
  let first;
  const lose = (route) => post((first = route.request().postDataJSON())).then(() => route.abort());
  await page.route("**/api/users", lose, { times: 1 });
  await submit();
  await see("That did not work");
  for (const key of [undefined, "another"]) assert.equal((await post({ ...first, key })).status, 409);
  await page.getByLabel("Offers").check();
  await submit();
  await see("Your profile");
  assert.deepEqual(users(), [{ ...CUSTOMER, plan: "personal", topics: ["offers"], terms: true, loyaltyPoints: 100 }]);
  page.on("dialog", () => assert.fail("nothing is unsaved"));
  await page.reload();
  await see("Your profile");
});

test("in Arabic, on a phone and in the dark, the form runs from right to left", async (t) => {
  const { page } = await open(t, { locale: "ar-EG", colorScheme: "dark", viewport: { width: 360, height: 700 } });
  await page.getByRole("button", { name: "التالي" }).click();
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
  assert.match(await notes(page.getByLabel("Height")), /Enter a number such as 1234.5/);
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
    starts: "2030-01-02T03:04:00+01:00",
    level: 2,
    hooks: [{ url: "https://example.com/", retries: 3 }],
    labels: { team: "ci" },
    place: [1.5],
    news: false,
  });
  assert.deepEqual(problems, []);
});
