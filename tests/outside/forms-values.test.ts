// What a `UserForm` fills in, keeps and drops by itself, in a browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { CUSTOMER, FormController, openForm, PUBLIC } from "./forms-support.ts";
import { assertAccessible, demo, eventually } from "./support.ts";

const TEXT = { type: "string" };
const REQUIRED = "This field is required.";
const when = (name, value, properties) => ({
  if: { properties: { [name]: { const: value } }, required: [name] },
  ["the" + "n"]: { properties },
});
const shows = (input, text) => eventually(async () => assert.equal(await input.inputValue(), text));

for (const [name, user] of [
  ["iban", { iban: "x", currency: "EUR" }],
  ["card", { card: "x" }],
]) {
  test(`the defaults of another branch do not block the one with ${name}`, async (t) => {
    const branch = (properties, required) => ({ type: "object", properties, required, additionalProperties: false });
    const oneOf = [
      branch({ iban: TEXT, currency: { ...TEXT, default: "EUR" } }, ["iban"]),
      branch({ card: TEXT, save: { type: "boolean", default: true } }, ["card"]),
    ];
    const { input, submit, sent } = await openForm(t, { schema: { type: "object", oneOf } });
    await input(`/${name}`).fill("x");
    await input("/save").setChecked(true);
    await input("/save").setChecked(false);
    await shows(input("/currency"), user.currency ?? "");
    await submit();
    await eventually(async () => assert.deepEqual(await sent(), [name === "card" ? { ...user, save: false } : user]));
  });
}

test("an untouched default follows its condition, and a choice that is no longer offered is dropped", async (t) => {
  const branch = (dial, tools) => ({
    dial: { ...TEXT, default: dial },
    tools: { type: "array", uniqueItems: true, items: { enum: tools } },
    main: { enum: tools },
  });
  const { page, input, submit, expectSent } = await openForm(t, {
    schema: {
      properties: { c: { enum: ["US", "DE"] } },
      allOf: [when("c", "US", branch("+1", ["git", "ide"])), when("c", "DE", branch("+49", ["ide", "ssh"]))],
    },
  });
  await input("/c").selectOption("US");
  await shows(input("/dial"), "+1");
  for (const name of ["git", "ide"]) await page.getByRole("checkbox", { name }).check();
  await input("/main").selectOption("git");
  await input("/c").selectOption("DE");
  await shows(input("/dial"), "+49");
  await submit();
  await expectSent({ c: "DE", dial: "+49", tools: ["ide"] });
  await input("/dial").fill("+43");
  await input("/c").selectOption("US");
  await page.getByRole("checkbox", { name: "git" }).waitFor();
  await submit();
  await expectSent({ c: "DE", dial: "+49", tools: ["ide"] }, { c: "US", dial: "+43", tools: ["ide"] });
});

test("a field keeps its value for each of its kinds, whatever other kind is looked at", async (t) => {
  const kinds = {
    text: [TEXT, "hello"],
    number: [{ type: "integer" }, 7],
    choice: [{ enum: ["a", "b"] }, "b"],
    choices: [{ type: "array", uniqueItems: true, items: { enum: ["a", "b"] } }, ["a"]],
    group: [{ type: "object", properties: { x: TEXT } }, { x: "inner" }],
    texts: [{ type: "array", items: TEXT }, ["one"]],
    groups: [{ type: "array", items: { type: "object", properties: { x: TEXT } } }, [{ x: "item" }]],
  };
  const oneOf = Object.entries(kinds).map(([name, [value]]) => ({
    properties: { by: { const: name }, value },
    required: ["by"],
  }));
  const server = await demo(t, PUBLIC);
  await server.rest("POST", "", { type: "kinds", schema: { oneOf } });
  for (const [by, [, value]] of Object.entries(kinds))
    for (const other of Object.keys(kinds))
      for (const isStored of [true, false]) {
        const user = { by, value };
        const options = isStored ? { stored: user } : { purpose: "SIGN_UP" };
        const form = new FormController({ url: `${server.url}/graphql`, type: "kinds", ...options });
        const set = (pointer, entered) => (form.change(pointer, entered), form.refresh());
        await form.refresh();
        if (!isStored) await set("/by", by).then(() => set("/value", value));
        const about = JSON.stringify({ by, other, isStored });
        await set("/by", other);
        assert.deepEqual(form.getState().form.violations, [], about);
        await set("/by", by);
        assert.deepEqual(await form.submit(), user, about);
      }
});

test("a yes/no question is not answered for the person, and a required constant is not drawn", async (t) => {
  const question = { type: "boolean", "x-form": { widget: "radio" } };
  const oneOf = [
    { const: true, title: "I drive" },
    { const: false, title: "I walk" },
  ];
  const { page, input, submit, expectErrors, expectSent } = await openForm(t, {
    schema: {
      properties: {
        car: { ...question, oneOf },
        pet: question,
        version: { const: 2 },
        terms: { type: "boolean", const: true },
      },
      required: ["car", "version", "terms"],
    },
  });
  await submit();
  await expectErrors({ "/car": REQUIRED, "/terms": "Must be checked." });
  for (const label of ["I walk", "Yes", "Terms"]) await page.getByLabel(label).check();
  await assertAccessible(page);
  await page.getByRole("button", { name: "Clear selection" }).last().click();
  await submit();
  await expectSent({ car: false, version: 2, terms: true });
  assert.equal(await input("/version").count(), 0);
});

test("an optional group that is emptied is no longer required", async (t) => {
  const properties = {
    city: TEXT,
    zip: TEXT,
    country: { ...TEXT, default: "CH" },
    main: { type: "boolean" },
    kind: { const: "home" },
  };
  const { input, submit, expectErrors, expectSent } = await openForm(t, {
    schema: { properties: { name: TEXT, address: { properties, required: ["city", "zip", "main", "kind"] } } },
  });
  await input("/address/city").fill("Bern");
  await submit();
  await expectErrors({ "/address/zip": REQUIRED });
  await shows(input("/address/country"), "CH");
  await input("/address/city").fill("");
  await input("/name").focus();
  await shows(input("/address/country"), "");
  await expectErrors({});
  await submit();
  await expectSent({});
});

for (const additionalProperties of [false, true]) {
  test(`a field that leaves the schema is neither in the way nor submitted, with additionalProperties ${additionalProperties}`, async (t) => {
    const { fill, submit, see, replaceSchema, expectSent } = await openForm(t, {
      schema: { properties: { name: TEXT, fax: TEXT }, additionalProperties },
    });
    await fill({ "/name": "A", "/fax": "1" });
    await submit();
    await expectSent({ name: "A", fax: "1" });
    await replaceSchema({ properties: { name: TEXT }, additionalProperties });
    await submit();
    await see("The form has changed");
    await submit();
    await expectSent({ name: "A", fax: "1" }, { name: "A" });
  });
}

test("an error stays on its item when an empty one before it is trimmed away", async (t) => {
  const { page, fill, submit, expectErrors } = await openForm(t, {
    props: `{ stored: ${JSON.stringify({ ...CUSTOMER, terms: true })} }`,
  });
  for (let count = 0; count < 3; count++) await page.getByRole("button", { name: "Add Phone" }).click();
  await fill({ "/phones/1": "0", "/phones/2": "+41 44 668 18 00" });
  await expectErrors({ "/phones/1": "This phone number has too few digits." });
  await fill({ "/phones/1": "" });
  await page.evaluate("answer = () => ({ errors: { '/phones/0': 'Not in use' } }); 0");
  await submit();
  await expectErrors({ "/phones/0": "Not in use" });
  assert.deepEqual(await page.locator(".sg-item input").evaluateAll((all) => all.map(({ value }) => value)), [
    "+41 44 668 18 00",
  ]);
});

test("a prefilled sign-up keeps the other defaults, also if the value comes late", async (t) => {
  const { page, input, show } = await openForm(t, { props: '{ purpose: "SIGN_UP", initialData: window.invited }' });
  await input("/givenName").fill("Typed");
  await show({ initialData: { givenName: "Invited", email: "a@example.com" } });
  await shows(input("/email"), "a@example.com");
  assert.deepEqual(
    [await input("/givenName").inputValue(), await page.getByLabel("Personal").isChecked()],
    ["Typed", true],
  );
  await show(null);
  await show({ initialData: { email: "b@example.com" } });
  await shows(input("/email"), "b@example.com");
  await eventually(async () => assert.ok(await page.getByLabel("Personal").isChecked()));
});

test("a profile waits for its user, shows what is locked, and follows a newer user except where it was edited", async (t) => {
  const { page, input, submit, show, see, expectSent, problems } = await openForm(t, {
    props: '{ purpose: "PROFILE", stored: undefined }',
  });
  await see("Please wait");
  assert.equal(await page.getByRole("button").count(), 0);
  const stored = { ...CUSTOMER, terms: true, loyaltyPoints: 5, birthday: "1990-04-21" };
  await show({ stored });
  await shows(input("/loyaltyPoints"), "5");
  await input("/givenName").fill("Sam");
  await input("/birthday").fill("");
  await show({ stored: { ...stored, givenName: "Theirs", familyName: "Newer", loyaltyPoints: 6 } });
  await shows(input("/familyName"), "Newer");
  await shows(input("/loyaltyPoints"), "6");
  await submit();
  await expectSent({ givenName: "Sam", familyName: "Newer" });
  assert.deepEqual(problems, []);
});

test("a profile keeps an item's id, a value that is not offered and one that it cannot read", async (t) => {
  const item = { title: "Pet", properties: { id: { type: "integer", readOnly: true }, name: TEXT } };
  const properties = {
    pets: { type: "array", items: item },
    country: { ...TEXT, "x-form": { widget: "country" } },
    secret: { type: "boolean", "urn:zitadel:schema:permission": { self: "w" } },
  };
  const stored = { pets: [{ id: 1, name: "a" }], country: "Atlantis", secret: true };
  const { page, input, submit, show, idle, expectSent } = await openForm(t, {
    schema: { properties, required: ["secret"] },
    props: `{ locale: "de", stored: ${JSON.stringify(stored)} }`,
  });
  await shows(input("/country"), "Atlantis");
  assert.deepEqual((await input("/country").locator("option").allInnerTexts()).slice(1, 3), ["Afghanistan", "Ägypten"]);
  await page.getByRole("button", { name: "Pet hinzufügen" }).click();
  await input("/pets/1/name").fill("b");
  await submit();
  const first = { pets: [{ id: 1, name: "a" }, { name: "b" }], country: "Atlantis" };
  await expectSent(first);
  await idle();
  await show({
    stored: {
      ...stored,
      pets: [
        { id: 1, name: "a" },
        { id: 2, name: "b" },
      ],
    },
  });
  await shows(input("/pets/1/id"), "2");
  await page.getByRole("button", { name: "Pet 1 entfernen" }).click();
  await submit();
  await expectSent(first, { pets: [{ id: 2, name: "b" }], country: "Atlantis" });
});

test("an edited list takes in what someone else has added, changed and removed", async (t) => {
  const item = { properties: { id: { type: "integer", readOnly: true }, name: TEXT, age: { type: "integer" } } };
  const properties = { pets: { type: "array", items: item }, phones: { type: "array", items: TEXT } };
  const pet = (id, name, age = id) => ({ id, name, age });
  const stored = { pets: [pet(1, "a"), pet(2, "b"), pet(3, "c"), pet(4, "d")], phones: ["1"] };
  const { input, fill, submit, show, expectSent } = await openForm(t, {
    schema: { properties },
    props: `{ stored: ${JSON.stringify(stored)} }`,
  });
  await fill({ "/pets/2/name": "mine", "/pets/3/name": "mine too", "/phones/0": "3" });
  await show({
    stored: { pets: [pet(5, "e"), pet(2, "theirs"), pet(3, "c"), pet(4, "both", 40)], phones: ["1", "2"] },
  });
  await shows(input("/phones/1"), "2");
  await submit();
  await expectSent({ pets: [pet(2, "theirs"), pet(3, "mine"), pet(4, "mine too"), pet(5, "e")], phones: ["3", "2"] });
});

test("a new item is there once, if the saved user arrives before the save has ended", async (t) => {
  const item = { title: "Pet", properties: { id: { type: "integer", readOnly: true }, name: TEXT } };
  const { page, input, submit, show, idle, expectSent, holdAnswers } = await openForm(t, {
    schema: { properties: { pets: { type: "array", items: item } } },
    props: "{ stored: {} }",
  });
  await holdAnswers();
  await page.getByRole("button", { name: "Add Pet" }).click();
  await input("/pets/0/name").fill("b");
  await submit();
  await page.waitForFunction("window.respond");
  // The backend has changed the name, so nothing says that this is the same item.
  await show({ stored: { pets: [{ id: 1, name: "B" }] } });
  await shows(input("/pets/1/name"), "B");
  await page.evaluate("respond()");
  await shows(input("/pets/0/id"), "1");
  await idle();
  await submit();
  await expectSent({ pets: [{ name: "b" }] }, { pets: [{ id: 1, name: "B" }] });
});

test("a new item that is edited while it is saved, and comes back trimmed, is there once", async (t) => {
  const item = { properties: { id: { type: "integer", readOnly: true }, street: TEXT, zip: TEXT } };
  const { page, input, fill, submit, show, idle, sent, holdAnswers } = await openForm(t, {
    schema: { "x-form": { trim: true }, properties: { name: TEXT, homes: { type: "array", items: item } } },
    props: "{ stored: { homes: [] } }",
  });
  await holdAnswers();
  await page.getByRole("button", { name: /^Add/ }).click();
  await fill({ "/homes/0/street": "Main " });
  await submit();
  await page.waitForFunction("window.respond");
  await fill({ "/homes/0/zip": "99" });
  await page.evaluate("respond(); answer = null");
  await show({ stored: { name: "Saved", homes: [{ id: 3, street: "Main" }] } });
  await shows(input("/name"), "Saved");
  await idle();
  await submit();
  await eventually(async () => assert.deepEqual((await sent())[1]?.homes, [{ street: "Main", zip: "99" }]));
});

test("a label has its links, and a date its limits", async (t) => {
  const { page, input } = await openForm(t, { props: '{ purpose: "SIGN_UP" }' });
  const link = page.getByRole("link", { name: "terms of service" });
  assert.deepEqual(await link.evaluate(({ href, target }) => [href, target]), ["https://example.com/terms", "_blank"]);
  assert.match(await input("/birthday").getAttribute("max"), new RegExp(`^${new Date().getUTCFullYear() - 16}-`));
});

test("an edited item keeps its read-only values only if it has an id", async (t) => {
  const properties = { id: { ...TEXT, readOnly: true }, to: TEXT, status: { ...TEXT, readOnly: true } };
  const emails = [
    { to: "a", status: "verified" },
    { id: "2", to: "b", status: "verified" },
  ];
  const { input, submit, expectSent } = await openForm(t, {
    schema: { properties: { emails: { type: "array", items: { type: "object", properties } } } },
    props: JSON.stringify({ stored: { emails } }),
  });
  await shows(input("/emails/0/status"), "verified");
  await input("/emails/0/to").fill("new");
  await input("/emails/1/to").fill("other");
  await shows(input("/emails/0/status"), "");
  await shows(input("/emails/1/status"), "verified");
  await submit();
  await expectSent({ emails: [{ to: "new" }, { ...emails[1], to: "other" }] });
});

const TERMS = { title: "I accept the terms", const: "2026-01", default: "2026-01" };

for (const [name, props] of [
  ["a sign-up", `{ purpose: "SIGN_UP" }`],
  ["a profile with older terms", `{ stored: { terms: "2025-01" } }`],
]) {
  test(`only a tick gives consent on ${name}`, async (t) => {
    const schema = { properties: { terms: TERMS }, required: ["terms"] };
    const { page, submit, expectFocus, expectSent } = await openForm(t, { schema, props });
    const box = page.getByRole("checkbox", { name: TERMS.title });
    await submit();
    await expectFocus(box);
    assert.equal(await box.isChecked(), false);
    await expectSent();
    await box.check();
    await submit();
    await expectSent({ terms: "2026-01" });
  });
}

test("an optional consent to older terms is shown unticked, and blocks nothing", async (t) => {
  const [schema, props] = [{ properties: { terms: TERMS } }, `{ stored: { terms: "2025-01" } }`];
  const { page, submit, expectSent } = await openForm(t, { schema, props });
  assert.equal(await page.getByRole("checkbox").isChecked(), false);
  await submit();
  await expectSent({});
});

test("a time gets the browser's offset, and a stored one is shown in it", async (t) => {
  const time = { ...TEXT, format: "time" };
  const { input, submit, expectSent } = await openForm(t, {
    schema: { properties: { from: time, to: time } },
    props: `{ stored: { to: "12:00:00Z" } }`,
    timezoneId: "Asia/Kolkata",
  });
  await shows(input("/to"), "17:30");
  assert.equal(await input("/from").getAttribute("type"), "time");
  await input("/from").fill("09:30");
  await submit();
  await expectSent({ from: "09:30:00+05:30", to: "12:00:00Z" });
});

test("pasted values are submitted clean, and a required text that may be empty is submitted so", async (t) => {
  const properties = {
    phone: { ...TEXT, format: "tel" },
    email: { ...TEXT, format: "idn-email" },
    backup: { anyOf: [{ ...TEXT, format: "email" }, { const: "" }] },
  };
  const { fill, submit, expectSent } = await openForm(t, { schema: { properties, required: ["backup"] } });
  await fill({ "/phone": "\u202d+1 (202) 555-0143\u202c", "/email": "Alex@Straße.example" });
  await submit();
  await expectSent({ phone: "+12025550143", email: "Alex@straße.example", backup: "" });
});
