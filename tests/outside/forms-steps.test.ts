// A `UserForm` with `steps`, in a browser.

import assert from "node:assert/strict";
import { test } from "node:test";
import { openForm } from "./forms-support.ts";
import { assertAccessible } from "./support.ts";

const FIRST = { type: "string", "x-form": { section: "first" } };
const SECOND = { type: "string", "x-form": { section: "second" } };

function openSteps(t, schema, props = "{ steps: true }") {
  const sections = ["first", "second"].map((id) => ({ id, title: `The ${id} step` }));
  return openForm(t, { schema: { ...schema, "x-form": { sections } }, props });
}

test("steps are checked one at a time, and an error goes back to its step", async (t) => {
  const { page, input, fill, submit, sent, expectErrors, expectFocus, problems } = await openForm(t, {
    props: '{ steps: true, purpose: "SIGN_UP" }',
  });
  const step = (name) => page.locator("[aria-current=step]", { hasText: name });
  await fill({ "/givenName": "A", "/email": "a@example.com", "/email~2": "b@example.com" });
  await submit();
  await expectErrors({ "/familyName": "This field is required.", "/email~2": "The two entries differ." });
  await fill({ "/familyName": "B", "/email~2": "a@example.com" });
  await page.keyboard.press("Enter");
  await expectFocus(step("Plan and billing"));
  await expectErrors({});
  await page.getByLabel("Business").check();
  await input("/vatNumber").fill("CHE-123");
  await page.getByRole("button", { name: "Back" }).click();
  assert.equal(await input("/email~2").inputValue(), "a@example.com");
  await submit();
  await step("Plan and billing").waitFor();
  await submit();
  await input("/terms").check();
  await assertAccessible(page);
  await page.evaluate("answer = () => ({ errors: { '/email': 'Taken' } }); 0");
  await page.getByRole("button", { name: "Submit" }).click();
  await expectFocus(input("/email"));
  await expectErrors({ "/email": "Taken" });
  const user = {
    givenName: "A",
    familyName: "B",
    email: "a@example.com",
    plan: "business",
    vatNumber: "CHE-123",
    terms: true,
  };
  assert.deepEqual([await sent(), problems], [[user], []]);
});

test("Next goes on if a later step has another of the fields of which one is required", async (t) => {
  const { input, fill, submit, expectErrors, expectFocus, expectSent } = await openSteps(t, {
    properties: { member: { ...FIRST, type: "integer" }, phone: SECOND },
    anyOf: [{ required: ["member"] }, { required: ["phone"] }],
  });
  await fill({ "/member": "x" });
  await submit();
  await expectFocus(input("/member"));
  await expectErrors({ "/member": "Enter a number such as 1234." });
  await fill({ "/member": "" });
  await submit();
  await input("/phone").waitFor();
  await submit();
  await expectErrors({ "/member": "One of these is required: Member, Phone." });
  await submit();
  await fill({ "/phone": "1" });
  await submit();
  await expectSent({ phone: "1" });
});

test("a step's name leads to the choice that an earlier step's error depends on", async (t) => {
  const { page, input, fill, submit, expectErrors, expectSent } = await openSteps(t, {
    properties: { zip: FIRST, country: { ...SECOND, enum: ["US", "CH"], default: "US" } },
    if: { properties: { country: { const: "US" } }, required: ["country"] },
    ["the" + "n"]: { properties: { zip: { minLength: 5 } } },
  });
  await fill({ "/zip": "8000" });
  await submit();
  await expectErrors({ "/zip": "Must be at least 5 characters long." });
  await page.getByRole("button", { name: "The second step" }).click();
  await input("/country").selectOption({ label: "CH" });
  await submit();
  await expectSent({ zip: "8000", country: "CH" });
});

test("half a date still blocks the form after another step, until the person has been in it", async (t) => {
  const { page, input, submit, sent, expectErrors, expectFocus, expectSent } = await openSteps(
    t,
    { properties: { name: FIRST, born: { ...SECOND, format: "date" } } },
    '{ steps: true, stored: { born: "1990-04-12" } }',
  );
  await submit();
  await input("/born").press("Backspace");
  await page.getByRole("button", { name: "Back" }).click();
  await submit();
  await input("/born").waitFor();
  await submit();
  await expectFocus(input("/born"));
  await expectErrors({ "/born": "Enter a complete date that exists." });
  assert.deepEqual(await sent(), []);
  await submit();
  await expectSent({});
});
