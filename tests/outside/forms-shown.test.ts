// What a `UserForm` shows is what it submits, whatever the stored user has.

import assert from "node:assert/strict";
import { test } from "node:test";
import { FormController, openForm, PUBLIC } from "./forms-support.ts";
import { assertAccessible, demo, eventually, screenshot } from "./support.ts";

const TEXT = { type: "string" };
const listOf = (items) => ({ type: "array", items });
const choices = (...values) => ({ ...listOf({ enum: values }), uniqueItems: true });
const shows = (input, text) => eventually(async () => assert.equal(await input.inputValue(), text));

test("a stored line break is kept, and its text area stays when the break is deleted", async (t) => {
  const { page, input, submit, expectSent } = await openForm(t, {
    schema: { properties: { street: TEXT } },
    props: JSON.stringify({ stored: { street: "Flat 2\nHigh St" } }),
  });
  await input("/street").press("ControlOrMeta+End");
  await page.keyboard.type("r");
  await submit();
  await expectSent({ street: "Flat 2\nHigh Str" });
  await input("/street").fill("One");
  await page.keyboard.type(" line");
  await submit();
  await expectSent({ street: "Flat 2\nHigh Str" }, { street: "One line" });
});

test("a stored value of another type is shown, and submitted as it is shown", async (t) => {
  const group = { type: "object", properties: { floor: { type: "integer" }, street: TEXT } };
  const rows = {
    companies: [listOf(TEXT), "Acme", ["Acme"]],
    counts: [listOf({ type: "integer" }), "7", [7]],
    age: [{ type: "integer" }, "42", 42],
    zip: [TEXT, 8001, "8001"],
    nick: [TEXT, ["Al", "Lex"], "Al, Lex"],
    email: [{ ...TEXT, format: "email" }, "al@example.com ", "al@example.com"],
    at: [{ ...TEXT, format: "date-time" }, "2020-07-01T10:00:00", "2020-07-01T10:00:00+02:00"],
    day: [{ ...TEXT, format: "date-time" }, "2020-01-01", "2020-01-01T00:00:00+01:00"],
    price: [{ type: "number" }, "9.990", 9.99],
    twice: [choices("x", "y"), ["x", "x"], ["x"]],
    gaps: [listOf(TEXT), ["a", null], ["a"]],
    level: [{ enum: [1, 2] }, "2", 2],
    topics: [choices("a", "b"), "b", ["b"]],
    news: [{ type: "boolean" }, "true", true],
    home: [group, "High St", { street: "High St" }],
    work: [group, [{ floor: 2 }], { floor: 2 }],
    either: [{ type: ["number", "string"] }, "42", "42"],
  };
  const column = (index) => Object.fromEntries(Object.entries(rows).map(([name, row]) => [name, row[index]]));
  const { page, input, submit, expectSent } = await openForm(t, {
    schema: { properties: column(0) },
    props: JSON.stringify({ stored: column(1) }),
    timezoneId: "Europe/Berlin",
  });
  const texts = { "/companies/0": "Acme", "/counts/0": "7", "/nick": "Al, Lex", "/home/street": "High St" };
  for (const [pointer, text] of Object.entries(texts)) await shows(input(pointer), text);
  for (const name of ["News", "b"]) assert.ok(await page.getByRole("checkbox", { name, exact: true }).isChecked());
  // The item "7" is only found to be wrong in a second answer.
  await eventually(async () => {
    await submit();
    assert.ok(await page.evaluate("sent.length"));
  });
  await page.evaluate("sent.length = 1");
  await expectSent(column(2));
});

test("whatever is stored in a field of any kind, a profile is valid or blames a value that it shows", async (t) => {
  const kinds = [
    TEXT,
    { type: "integer" },
    { type: "boolean" },
    { enum: ["a", 1] },
    choices("a", 1),
    listOf(TEXT),
    listOf({ type: "object", properties: { x: TEXT } }),
    { type: "object", properties: { x: TEXT } },
  ];
  const values = ["", "a", "1", 1, 1.5, true, false, null, [], ["a"], [1, "a"], [["a"]], {}, { x: "a" }, [{ x: 1 }]];
  const server = await demo(t, PUBLIC);
  for (const [index, v] of kinds.entries()) {
    await server.rest("POST", "", { type: `kind${index}`, schema: { properties: { v } } });
    for (const value of values) {
      const form = new FormController({ url: `${server.url}/graphql`, type: `kind${index}`, stored: { v: value } });
      await form.refresh();
      const data = await form.submit();
      const { errors, fields } = form.getState();
      const about = JSON.stringify({ v, value, data, errors: [...errors] });
      assert.ok(data || errors.size > 0, about);
      for (const pointer of errors.keys()) {
        const [{ kind, options }, shown] = [fields.find((field) => field.pointer === pointer), form.value(pointer)];
        const isOddOption = options?.length > 2 && kind !== "GROUP";
        // The server shows no undeclared key, so such an object stays until something is entered in its place.
        const isKept = JSON.stringify(form.getState().form.data).includes("{}");
        assert.ok(isOddOption || isKept || (kind === "INTEGER" && !/^\d+$/.test(shown)), about);
      }
      const isSimilar = (each) => JSON.stringify(data).includes(each) || !JSON.stringify(value).includes(each);
      if (data) assert.ok(["a", "1.5"].every(isSimilar), `something was lost: ${about}`);
    }
  }
});

test("a stored integer that JavaScript rounds does not block a save", async (t) => {
  const { fill, submit, expectSent } = await openForm(t, {
    schema: { properties: { name: TEXT, number: { type: "integer" } } },
    props: "{ stored: { number: 1234567890123456789 } }",
  });
  await fill({ "/name": "A" });
  await submit();
  await expectSent({ name: "A", number: 1234567890123456800 });
});

test("a row that is added and left empty is left out, and one with half a date is not", async (t) => {
  const properties = {
    texts: { ...listOf(TEXT), "x-form": { trim: false } },
    numbers: listOf({ type: "number" }),
    groups: listOf({
      properties: { a: TEXT, on: { type: "boolean" }, kind: { const: 1 } },
      required: ["a", "on", "kind"],
    }),
    dates: listOf({ ...TEXT, format: "date" }),
  };
  const { page, input, fill, expectErrors, expectSent, expectFocus } = await openForm(t, {
    schema: { properties },
    props: '{ stored: { texts: [""] } }',
  });
  for (const name of Object.keys(properties))
    for (let count = 0; count < 2; count++)
      await page.locator(`[data-pointer="/${name}"]`).getByRole("button", { name: "Add Entry" }).click();
  await fill({ "/groups/1/a": "kept" });
  await input("/dates/1").pressSequentially("03");
  await input("/numbers/1").press("Enter");
  await expectErrors({ "/dates/1": "Enter a complete date that exists." });
  await expectFocus(input("/dates/1"));
  assert.ok(await input("/dates/1").evaluate(({ validity }) => validity.badInput));
  await page.keyboard.press("Backspace");
  await page.keyboard.press("Enter");
  await expectSent({ texts: [""], groups: [{ a: "kept", on: false, kind: 1 }] });
  await expectFocus(page.locator('[data-pointer="/dates"] button'));
});

test("a date and time is judged on the day that the person sees, and is sent in UTC only if a pattern needs that", async (t) => {
  const at = { ...TEXT, format: "date-time", "x-form": { earliest: "2030-06-01", latest: "2030-06-30" } };
  const inUtc = (pattern) => ({ ...TEXT, format: "date-time", pattern });
  const { input, submit, expectErrors, expectSent } = await openForm(t, {
    schema: { properties: { at, utc: inUtc("\\d\\dZ$"), milliseconds: inUtc("\\.\\d{3}Z$") } },
    timezoneId: "America/Los_Angeles",
  });
  await input("/at").fill("2030-05-31T18:30");
  await submit();
  await eventually(async () => assert.equal(await input("/at").getAttribute("aria-invalid"), "true"));
  for (const name of ["at", "utc", "milliseconds"]) await input(`/${name}`).fill("2030-06-30T18:30");
  await submit();
  await expectSent({
    at: "2030-06-30T18:30:00-07:00",
    utc: "2030-07-01T01:30:00Z",
    milliseconds: "2030-07-01T01:30:00.000Z",
  });
  await expectErrors({});
});

test("another tab's save is merged, and a clash names the field and the other value", async (t) => {
  const pet = { title: "Pet", properties: { id: { type: "integer", readOnly: true }, name: TEXT } };
  const properties = {
    topics: choices("a", "b", "c"),
    name: TEXT,
    city: TEXT,
    nick: TEXT,
    pets: listOf(pet),
    tags: listOf(TEXT),
  };
  const stored = { topics: ["a", "b"], name: "Al", city: "Bern", nick: "A", pets: [{ id: 1, name: "x" }], tags: ["t"] };
  const { page, input, fill, submit, show, network, see, sent, expectErrors, expectSent } = await openForm(t, {
    schema: { properties },
    props: JSON.stringify({ stored }),
  });
  const box = (name) => page.getByRole("checkbox", { name, exact: true });
  await box("c").check();
  await fill({ "/name": "Typed", "/city": "Rome", "/nick": "B", "/pets/0/name": "mine", "/tags/0": "u" });
  await fill({ "/name": "Al" });
  const theirs = { topics: ["b"], name: "Alex", city: "Paris", pets: [{ id: 1, name: "theirs" }] };
  await show({ stored: theirs });
  await shows(input("/name"), "Alex");
  assert.equal(await box("a").isChecked(), false);
  await expectErrors({
    "":
      "City: this was changed elsewhere to “Paris”. Submitting replaces that. " +
      "Nick: this was changed elsewhere to (empty). Submitting replaces that. " +
      "Pets: this was changed elsewhere to “1, theirs”. Submitting replaces that. " +
      "Tags: this was changed elsewhere to (empty). Submitting replaces that.",
  });

  // A clash that the person has not seen yet stops the submit.
  network.hold();
  await show({ stored: { ...theirs, city: "Oslo" } });
  await submit();
  network.release();
  await see("The form has changed");
  await see("Oslo");
  assert.deepEqual(await sent(), []);
  await submit();
  await expectSent({
    topics: ["b", "c"],
    name: "Alex",
    city: "Rome",
    nick: "B",
    pets: [{ id: 1, name: "mine" }],
    tags: ["u"],
  });
  await expectErrors({});
});

test("a page's own save is no clash, and does not undo what was taken back meanwhile", async (t) => {
  const { page, input, fill, submit, show, idle, sent, expectErrors, holdAnswers } = await openForm(t, {
    schema: { properties: { topics: choices("a", "b"), name: TEXT, city: TEXT, note: TEXT } },
    props: '{ stored: { name: "A", city: "Bern" } }',
  });
  await holdAnswers();
  await page.getByLabel("b", { exact: true }).check();
  await fill({ "/name": "B", "/city": "Rome " });
  await submit();
  await page.waitForFunction("window.respond");
  await page.getByLabel("b", { exact: true }).uncheck();
  await fill({ "/name": "A", "/city": "Rome 2" });
  await show({ stored: { ...(await sent())[0], note: "saved" } });
  await shows(input("/note"), "saved");
  await expectErrors({});
  await page.evaluate("respond(); answer = null");
  await idle();
  await submit();
  await eventually(async () => assert.deepEqual((await sent())[1], { name: "A", city: "Rome 2", note: "saved" }));
});

test("in Arabic, a text and a message each run in their own direction", async (t) => {
  const { page, input, submit, see } = await openForm(t, { schema: { properties: { street: TEXT } }, locale: "ar" });
  const direction = (locator) => locator.evaluate((element) => getComputedStyle(element).direction);
  for (const [text, expected] of [
    ["", "rtl"],
    ["شارع 12", "rtl"],
    ["12 Main St.", "ltr"],
  ]) {
    await input("/street").fill(text);
    assert.equal(await direction(input("/street")), expected);
  }
  await page.evaluate("answer = () => ({ errors: { '/street': 'No such street.', '': 'Look again.' } }); 0");
  await submit();
  await see("Look again.");
  for (const text of ["No such street.", "Look again."]) assert.equal(await direction(page.getByText(text)), "ltr");
});

test("on a phone, a sign-up has no empty read-only input, explains JSON, and lists countries in selects", async (t) => {
  const properties = {
    id: { ...TEXT, readOnly: true },
    audit: { properties: { by: { ...TEXT, readOnly: true } } },
    addresses: listOf({ properties: { id: { ...TEXT, readOnly: true }, street: TEXT } }),
    visited: { ...listOf({ ...TEXT, "x-form": { widget: "country" } }), uniqueItems: true },
    labels: { type: "object", additionalProperties: TEXT },
    plan: { enum: ["free", "paid"], default: "free", "x-form": { widget: "radio" } },
  };
  const { page, input, submit, see, expectFocus, expectSent } = await openForm(t, {
    schema: { properties },
    props: '{ purpose: "SIGN_UP" }',
    hasTouch: true,
    viewport: { width: 360, height: 700 },
  });
  await see(/Enter JSON.*"name": "value"/);
  await see("Clear selection");
  await page.getByRole("button", { name: "Add Entry" }).tap();
  await page.getByRole("group", { name: "Entry 1" }).waitFor();
  await input("/addresses/0/street").fill("High St");
  assert.deepEqual([await page.locator("[readonly]").count(), await page.getByText("Audit").count()], [0, 0]);
  for (const [index, label] of ["Peru", "Chad", "Japan"].entries())
    await page.getByLabel(`Visited ${index + 1}`, { exact: true }).selectOption({ label });
  assert.equal(await page.getByLabel("Visited 4").getByText("Peru").count(), 0);
  await page.getByRole("button", { name: "Remove Visited 2" }).tap();
  await expectFocus(page.getByLabel("Visited 2", { exact: true }));
  await assertAccessible(page);
  await screenshot(page, "unlisted/signup-lists.png");
  await submit();
  await expectSent({ addresses: [{ street: "High St" }], visited: ["PE", "JP"], plan: "free" });
});
