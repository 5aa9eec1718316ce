// A page that is open while its schema changes, with upgrade steps.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openForm } from "./forms-support.ts";
import { eventually } from "./support.ts";

const text = { type: "string" };
const list = (properties) => ({ type: "array", items: { type: "object", properties } });
const BEFORE = {
  properties: {
    nick: text,
    surname: text,
    phone: text,
    plan: { enum: ["free", "premium"] },
    homes: list({ postcode: text }),
    grade: { type: "integer", readOnly: true },
  },
};
const AFTER = {
  properties: {
    nick: text,
    familyName: text,
    phones: { type: "array", items: text },
    plan: { enum: ["free", "pro"] },
    homes: list({ zip: text }),
    level: { type: "integer", readOnly: true },
    locale: text,
  },
  required: ["locale"],
  "x-upgrade": [
    { move: "/surname", to: "/familyName" },
    { move: "/phone", to: "/phones" },
    { convert: "/phones", to: "array" },
    { replace: "/plan", values: [{ from: "premium", to: "pro" }] },
    { move: "/homes/-/postcode", to: "/homes/-/zip" },
    { move: "/grade", to: "/level" },
    { fill: "/locale", with: "en" },
  ],
};
const STORED = { surname: "Roe", phone: "1", plan: "premium", homes: [{ postcode: "10" }], grade: 3 };
const SAVED = { familyName: "Roe", phones: ["1"], plan: "pro", homes: [{ zip: "10" }], locale: "en" };

async function open(t, props) {
  const form = await openForm(t, { schema: BEFORE, props: JSON.stringify(props) });
  await form.input("/surname").waitFor();
  return {
    ...form,
    deploy: async () => assert.equal((await form.replaceSchema(AFTER)).status, 200),
    expectValues: (expected) =>
      eventually(async () => {
        for (const [pointer, value] of Object.entries(expected))
          assert.equal(await form.input(pointer).inputValue({ timeout: 1000 }), value, pointer);
      }),
  };
}

test("a profile keeps what was typed under the new names, and is submitted once it has been seen", async (t) => {
  const form = await open(t, { purpose: "PROFILE", stored: STORED });
  await form.fill({ "/surname": "Doe", "/phone": "2", "/homes/0/postcode": "20" });
  await form.input("/homes/0/postcode").blur();
  await form.page.waitForLoadState("networkidle");
  await form.deploy();
  await form.submit();
  await form.see("The form has changed");
  await form.expectValues({
    "/familyName": "Doe",
    "/phones/0": "2",
    "/homes/0/zip": "20",
    "/level": "3",
    "/locale": "en",
  });
  assert.deepEqual(await form.sent(), []);
  await form.submit();
  await form.expectSent({ ...SAVED, familyName: "Doe", phones: ["2"], homes: [{ zip: "20" }] });
  assert.deepEqual(form.problems, []);
});

test("keys that are typed while the answer is on its way are kept, and the focus follows the field", async (t) => {
  const form = await open(t, { purpose: "SIGN_UP" });
  await form.fill({ "/phone": "2", "/nick": "Al" });
  await form.deploy();
  form.network.hold();
  await form.page.keyboard.press("Tab");
  await form.page.keyboard.type("Do");
  form.network.release();
  await form.expectFocus(form.input("/familyName"));
  await form.page.keyboard.press("End");
  await form.page.keyboard.type("e");
  await form.expectValues({ "/nick": "Al", "/familyName": "Doe", "/phones/0": "2", "/locale": "" });
  await form.fill({ "/locale": "de" });
  await form.submit();
  await form.expectSent({ nick: "Al", familyName: "Doe", phones: ["2"], locale: "de" });
});

test("a field that was emptied stays empty, and one that only has the focus keeps it", async (t) => {
  const form = await open(t, { purpose: "PROFILE", stored: STORED });
  await form.fill({ "/phone": "", "/nick": "Al" });
  await form.deploy();
  await form.page.keyboard.press("Tab");
  await form.expectFocus(form.input("/familyName"));
  await form.submit();
  await form.expectSent({ nick: "Al", familyName: "Roe", plan: "pro", homes: [{ zip: "10" }], locale: "en" });
});

test("edits are kept when the page is given the stored user again, in the new shape", async (t) => {
  const form = await open(t, { purpose: "PROFILE", stored: STORED });
  await form.fill({ "/phone": "2", "/surname": "Doe" });
  await form.deploy();
  await form.show({ stored: { ...SAVED, nick: "Elsewhere", level: 3 } });
  await form.expectValues({ "/nick": "Elsewhere", "/familyName": "Doe", "/phones/0": "2" });
  await form.submit();
  await form.expectSent({ ...SAVED, nick: "Elsewhere", familyName: "Doe", phones: ["2"] });
});
