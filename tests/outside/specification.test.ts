import assert from "node:assert/strict";
import { test } from "node:test";
import {
  buildClientSchema,
  execute,
  getIntrospectionQuery,
  getNullableType,
  GraphQLError,
  isEnumType,
  isLeafType,
  isListType,
  parse,
  validate,
} from "graphql";
import { requests } from "./random-requests.ts";
import { seeded } from "./random.ts";
import { demo } from "./support.ts";

const ROUNDS = Number(process.env.SCHEMAGATE_TEST_ROUNDS ?? 1200);

/** The specification of September 2025 forbids a condition at a subscription's root. graphql-js 16 is older. */
function noRootConditions(context) {
  const check = ({ directives = [] }) => {
    const isAtRoot = context.getParentType() === context.getSchema().getSubscriptionType();
    if (isAtRoot && directives.length > 0) context.reportError(new GraphQLError("A condition at the root"));
  };
  return { Field: check, InlineFragment: check, FragmentSpread: check };
}

/** No field is null and no list empty, so graphql-js reads the arguments of every field that is selected. */
function anyValue(type) {
  type = getNullableType(type);
  if (isListType(type)) return [anyValue(type.ofType)];
  if (isEnumType(type)) return type.getValues()[0].value;
  return isLeafType(type) ? 1 : { __typename: "UserSchema" };
}

function reference(schema, { query, operationName, variables }) {
  let document;
  try {
    document = parse(query);
  } catch (error) {
    return { errors: [error], isBadText: true };
  }
  // This rule goes first, because graphql-js throws on a variable in such a condition.
  const atRoot = validate(schema, document, [noRootConditions]);
  const errors = atRoot.length > 0 ? atRoot : validate(schema, document);
  if (errors.length > 0) return { errors, isBadText: true };
  const fieldResolver = (_source, _arguments, _context, { returnType }) => anyValue(returnType);
  return execute({ schema, document, operationName, variableValues: variables, fieldResolver });
}

/** Wherever we give an object, it has the reference's keys in their order. */
function assertSameKeys(ours, theirs, message) {
  if (ours === null || typeof theirs !== "object") return;
  if (Array.isArray(theirs)) return ours.forEach((item) => assertSameKeys(item, theirs[0], message));
  assert.deepEqual(Object.keys(ours), Object.keys(theirs), message);
  for (const key of Object.keys(theirs)) assertSameKeys(ours[key], theirs[key], message);
}

test("random requests get the verdict and the keys that graphql-js gives, the first time and the second", async (t) => {
  const server = await demo(t);
  const send = async (request) => {
    const response = await fetch(`${server.url}/graphql`, {
      method: "POST",
      body: JSON.stringify(request),
      headers: {
        authorization: `Bearer ${server.token}`,
        accept: "application/json, text/event-stream",
        "content-type": "application/json",
      },
    });
    assert.equal(response.status, 200, JSON.stringify(request));
    if (response.headers.get("content-type").startsWith("application/json")) return response.json();
    await response.body.cancel();
    return { data: null };
  };
  const schema = buildClientSchema((await send({ query: getIntrospectionQuery() })).data);
  const next = requests(schema, seeded());
  const counts = { run: 0, badText: 0, badVariables: 0 };
  for (let round = 0; round < ROUNDS; round++) {
    const group = next();
    const verdicts = group.map((request) => reference(schema, request));
    const first = [];
    for (const request of group) first.push(await send(request));
    for (const [index, request] of group.entries()) {
      const [ours, theirs, again] = [first[index], verdicts[index], await send(request)];
      const message = JSON.stringify({ request, ours, theirs }, null, 1);
      assert.deepEqual("data" in again || again, "data" in ours || ours, message);
      // The executor's own words for an argument that reached it unchecked.
      assert.doesNotMatch(JSON.stringify(ours.errors ?? []), /Expected input type|Failed to parse|INTERNAL/, message);
      if (theirs.errors) {
        counts[theirs.isBadText ? "badText" : "badVariables"]++;
        assert.ok(!("data" in ours), message);
        assert.equal(ours.errors[0].extensions.code, "INVALID_ARGUMENT", message);
      } else {
        counts.run++;
        assert.ok("data" in ours, message);
        assertSameKeys(ours.data, theirs.data, message);
      }
    }
  }
  t.diagnostic(JSON.stringify(counts));
  assert.ok(Math.min(counts.run, counts.badText, counts.badVariables) > ROUNDS / 5, "each verdict is common");
});
