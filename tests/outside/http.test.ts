import assert from "node:assert/strict";
import { createHash } from "node:crypto";
import { readdirSync, readFileSync } from "node:fs";
import { test } from "node:test";
import { ApolloClient, gql, HttpLink, InMemoryCache } from "@apollo/client";
import { BatchHttpLink } from "@apollo/client/link/batch-http";
import { PersistedQueryLink } from "@apollo/client/link/persisted-queries";
import { buildClientSchema, buildSchema, findBreakingChanges, getIntrospectionQuery, validateSchema } from "graphql";
import { auditServer } from "graphql-http";
import { demo, EMPLOYEES, ROOT } from "./support.ts";

test("all 60 graphql-http audits pass", async (t) => {
  const results = await auditServer({ url: `${(await demo(t)).url}/graphql` });
  assert.deepEqual(
    results.filter((result) => result.status !== "ok").map((result) => `${result.name}: ${result.reason}`),
    [],
  );
  assert.equal(results.length, 60);
});

test("the server offers all of schema.graphql, and the changelog names all that it breaks of the last release's", async (t) => {
  const read = (path) => buildSchema(readFileSync(path, "utf8"));
  const committed = read(`${ROOT}/schema.graphql`);
  const live = await (await demo(t)).send("POST", "/graphql", { query: getIntrospectionQuery() });
  const breaks = (old, now) => findBreakingChanges(old, now).filter((change) => !change.type.startsWith("DIRECTIVE"));
  assert.deepEqual(validateSchema(committed), []);
  assert.deepEqual(breaks(committed, buildClientSchema(live.body.data)), []);

  const releases = readdirSync(`${ROOT}/tests/fixtures`).filter((name) => /^\d/.test(name));
  const last = releases.sort(new Intl.Collator("en", { numeric: true }).compare).at(-1);
  const [sinceThen, rest] = readFileSync(`${ROOT}/CHANGELOG.md`, "utf8").split(`\n## ${last}\n`);
  assert.ok(rest, `the changelog has a part for ${last}`);
  // Each description holds the type and its member, such as "FormSection.id was removed."
  const isNamed = ({ description }) =>
    sinceThen.includes(`\`${description.match(/\w+\.\w+/)?.[0] ?? description.split(" ")[0]}\``);
  const broken = breaks(read(`${ROOT}/tests/fixtures/${last}/schema.graphql`), committed);
  assert.deepEqual(
    broken.filter((change) => !isNamed(change)),
    [],
  );
});

test("Apollo Client's persisted queries and batches work", async (t) => {
  const server = await demo(t);
  const sent = [];
  const options = {
    uri: `${server.url}/graphql`,
    headers: { authorization: `Bearer ${server.token}` },
    fetch: (url, request) => (sent.push(request.method), fetch(url, request)),
  };
  const client = (link) =>
    new ApolloClient({ link, cache: new InMemoryCache(), defaultOptions: { query: { fetchPolicy: "no-cache" } } });
  const query = gql`
    query One($id: ID!) {
      userSchema(id: $id) {
        type
      }
    }
  `;
  const typeOf = async (apollo, id) => (await apollo.query({ query, variables: { id } })).data.userSchema?.type;

  const sha256 = (text) => createHash("sha256").update(text).digest("hex");
  const persisted = client(
    new PersistedQueryLink({ sha256, useGETForHashedQueries: true }).concat(new HttpLink(options)),
  );
  assert.deepEqual(
    [await typeOf(persisted, EMPLOYEES), await typeOf(persisted, EMPLOYEES)],
    ["employees", "employees"],
  );
  assert.deepEqual(sent.splice(0), ["GET", "POST", "GET"]);

  const batched = client(new BatchHttpLink(options));
  assert.deepEqual(await Promise.all([typeOf(batched, EMPLOYEES), typeOf(batched, "absent")]), [
    "employees",
    undefined,
  ]);
  assert.deepEqual(sent, ["POST"]);
});

test("Apollo Client reads the code of a refusal", async (t) => {
  const link = new HttpLink({ uri: `${(await demo(t)).url}/graphql`, headers: { authorization: "Bearer wrong" } });
  const asking = new ApolloClient({ link, cache: new InMemoryCache() }).query({
    query: gql`
      {
        userSchemas {
          totalCount
        }
      }
    `,
  });
  await assert.rejects(asking, (error) => error.errors[0].extensions.code === "UNAUTHENTICATED");
});
