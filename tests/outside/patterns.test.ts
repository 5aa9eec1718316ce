import assert from "node:assert/strict";
import { test } from "node:test";

import { seeded } from "./random.ts";
import { demo } from "./support.ts";

// Left out are the escapes that keep another language's meaning, with a warning: \A, \z, \Z, \pL, \x{…} and \Q.
const ATOMS =
  String.raw`a b 1 _ é - < > / , . ] { } {, \d \w \W \s \S \b \B \- \. \/ \< \> \_ \@ \' \e \a \k \c \cJ \0 \1 \8 \12 \101 \x41 \x4 \u0061 \u00 ^ $ |
  (a) (?:a|b) (?<n>b) \k<n> (?=a) (?!b) (?<=a) (?<!1) ( ) [ [] [^] [\w-.] [\w-\.] [a-\d] [+-/] [^a-] [-a] [\b] [\B] [\c1] [\1] [[a] [a&&b] [a~~b] [b-a] [\s\S] [\]] [\d-a-b]`.split(
    /\s+/,
  );
const COUNTS = ["", "", "", "", "", "*", "+", "?", "{2}", "{0,1}", "{1,}", "+?"];
const LETTERS = [..."aaabb1_é-.<>/,]{}[&~@'ekcxuAB84 \\\n\u0000\u0001\u0008\u0011\u00a0"];

function inJavaScript(pattern) {
  for (const flags of ["u", ""]) {
    try {
      return new RegExp(pattern, flags);
    } catch {
      continue;
    }
  }
}

test("every pattern that JavaScript accepts is accepted, with the same meaning", async (t) => {
  const server = await demo(t);
  const random = seeded();
  const made = () => random.list(1 + random.below(3), () => random.pick(ATOMS) + random.pick(COUNTS)).join("");
  const patterns = [
    String.raw`^[\w-\.]+@([\w-]+\.)+[\w-]{2,4}$`,
    ...ATOMS,
    ...random.list(600, () => (random.chance(2) ? `^${made()}$` : made())),
  ];
  const texts = [
    "",
    "a.b@c-d.org",
    ...new Set(LETTERS),
    ...random.list(55, () => random.list(2 + random.below(3), () => random.pick(LETTERS)).join("")),
  ];
  const query = `mutation($type: String!, $schema: JSON!, $data: JSON!) { made: createUserSchema(input: { type: $type, schema: $schema }) {
    userErrors { message } userSchema { fields { pattern } validateStored(user: $data) { violations { pointer } } } } }`;

  const differences = [];
  let compared = 0;
  for (const [index, pattern] of patterns.entries()) {
    const expected = inJavaScript(pattern);
    if (!expected) continue;
    const variables = {
      type: String(index),
      schema: { type: "array", items: { type: "string", pattern } },
      data: texts,
    };
    const { data, errors } = (await server.send("POST", "/graphql", { query, variables })).body;
    if (!data.made?.userSchema) {
      differences.push([pattern, errors ?? data.made.userErrors]);
      continue;
    }
    const refused = new Set(
      data.made.userSchema.validateStored.violations.map(({ pointer }) => texts[pointer.slice(1)]),
    );
    const inBrowser = new RegExp(data.made.userSchema.fields[1].pattern ?? "", "u");
    const differing = texts.find(
      (text) => expected.test(text) === refused.has(text) || expected.test(text) !== inBrowser.test(text),
    );
    if (differing !== undefined) differences.push([pattern, differing]);
    compared++;
  }
  assert.deepEqual(differences, []);
  assert.ok(compared > 400, `${compared} patterns`);
});
