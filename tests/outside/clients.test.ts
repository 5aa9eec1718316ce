// The recipes of docs/clients.md, each in a project of its own.

import assert from "node:assert/strict";
import { spawnSync } from "node:child_process";
import { copyFileSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { gql } from "@apollo/client";
import relay from "relay-runtime";
import { documented } from "./forms-support.ts";
import { CUSTOMERS, demo, droppable, eventually, folder, ROOT } from "./support.ts";

const FORM = `query pageFormQuery($locale: String, $data: JSON) {
  userSchemaByType(type: "customers") { id form(locale: $locale, data: $data) { sections { key title } } }
}`;
const recipe = (text) => documented("clients.md", text);
const CHANGES = recipe("subscription Changes").replace("Changes", "pageSubscription");

/** Gives a folder with these files, and a way to run the installed programs in it. */
function project(t, files) {
  const cwd = folder();
  mkdirSync(`${cwd}/src`);
  symlinkSync(`${import.meta.dirname}/node_modules`, `${cwd}/node_modules`);
  copyFileSync(`${ROOT}/schema.graphql`, `${cwd}/schema.graphql`);
  const shared = { "package.json": '{ "type": "module" }', "src/subscriber.ts": recipe("function subscriber") };
  for (const [name, text] of Object.entries({ ...shared, ...files })) writeFileSync(`${cwd}/${name}`, text);
  const run = (program, ...args) => {
    const { status, stdout, stderr } = spawnSync(`node_modules/.bin/${program}`, args, { cwd, encoding: "utf8" });
    assert.equal(status, 0, stdout + stderr);
  };
  const options = "--strict --noEmit --skipLibCheck --verbatimModuleSyntax --target esnext --module preserve".split(
    " ",
  );
  const checkTypes = () => run("tsc", ...options, ...Object.keys(files).filter((name) => name.endsWith(".ts")));
  return { cwd, run, checkTypes };
}

/** Imports the project's `connect`, and notes what the client then asks for and warns of. */
async function connected(t, { cwd, checkTypes }) {
  checkTypes();
  const server = await demo(t);
  const send = fetch;
  let stream;
  const fetched = t.mock.method(globalThis, "fetch", async (...request) => {
    const response = await send(...request);
    if (!response.headers.get("content-type").startsWith("text/event-stream")) return response;
    stream = droppable(response);
    return stream.response;
  });
  const warned = t.mock.method(console, "warn");
  const refetch = t.mock.fn();
  const client = (await import(`${cwd}/src/client.ts`)).connect(`${server.url}/graphql`, server.token, refetch);

  /** `ask` fetches a form, `read` takes it from the cache, and `subscribe` gives a way to stop. */
  async function check({ ask, read, subscribe }) {
    const [english, german] = [{ locale: "en" }, { locale: "de" }];
    for (const variables of [english, german, { data: { givenName: "Alex" } }]) await ask(variables);
    const title = (variables) => read(variables).userSchemaByType.form.sections[0].title;
    assert.deepEqual([title(english), title(german)], ["About you", "Über Sie"]);
    assert.deepEqual(
      fetched.mock.calls.map(({ arguments: [url] }) => String(url)),
      Array(3).fill(`${server.url}/graphql`),
    );

    const seen = [];
    const stop = subscribe((data) => seen.push(data.userSchemaChanged.userSchema.type));
    t.after(stop);
    await eventually(() => assert.ok(stream));
    await server.rest("PUT", `/${CUSTOMERS}`, { type: "first" });
    await eventually(() => assert.deepEqual(seen, ["first"]));
    stream.drop();
    await server.rest("PUT", `/${CUSTOMERS}`, { type: "while away" });
    await eventually(() => assert.deepEqual(seen, ["first", "while away"]));
    stop();
    assert.equal(refetch.mock.callCount(), 1);
    assert.deepEqual(
      warned.mock.calls.map((call) => call.arguments),
      [],
    );
  }
  return { client, check };
}

function stopper(subscription) {
  return () => subscription.unsubscribe();
}

test("the subscriber outlasts any number of dropped connections, and reports a bad token", async (t) => {
  const server = await demo(t);
  const { subscriber } = await import(`${project(t, {}).cwd}/src/subscriber.ts`);
  const [send, seen] = [fetch, []];
  let stream;
  t.mock.method(Math, "random", () => 0);
  t.mock.method(globalThis, "fetch", async (...request) => (stream = droppable(await send(...request))).response);
  const subscribe = (token) => {
    const start = subscriber(`${server.url}/graphql`, { authorization: `Bearer ${token}` }, () => seen.push("refetch"));
    t.after(start(CHANGES, {}, { next: () => seen.push("event"), error: ({ message }) => seen.push(message) }));
  };
  subscribe(server.token);
  for (let connections = 1; connections <= 12; connections++) {
    await eventually(() => assert.deepEqual(seen, Array(connections).fill("refetch")));
    if (connections < 12) stream.drop();
  }
  await server.rest("PUT", `/${CUSTOMERS}`, { type: "renamed" });
  await eventually(() => assert.equal(seen.at(-1), "event"));
  subscribe("typo");
  await eventually(() => assert.match(seen.at(-1), /^HTTP 401: .*UNAUTHENTICATED/));
});

test("Apollo Client", async (t) => {
  const { client, check } = await connected(t, project(t, { "src/client.ts": recipe("new ApolloClient") }));
  const query = gql(FORM);
  await check({
    ask: (variables) => client.query({ query, variables }),
    read: (variables) => client.readQuery({ query, variables }),
    subscribe: (next) => stopper(client.subscribe({ query: gql(CHANGES) }).subscribe(({ data }) => next(data))),
  });
  const details = ["sequence", "changeDate"].map((field) =>
    gql(`{ userSchema(id: "${CUSTOMERS}") { id details { ${field} } } }`),
  );
  for (const each of details) await client.query({ query: each });
  assert.ok(client.readQuery({ query: details[0] }), "the second query kept what the first had read");
});

for (const [name, source] of Object.entries({
  urql: recipe("preferGetMethod"),
  "urql with Graphcache": recipe("graphcache(") + recipe("preferGetMethod").replace("cacheExchange, Client", "Client"),
}))
  test(name, async (t) => {
    const { client, check } = await connected(t, project(t, { "src/client.ts": source }));
    await check({
      ask: (variables) => client.query(FORM, variables).toPromise(),
      read: (variables) => client.readQuery(FORM, variables).data,
      subscribe: (next) => stopper(client.subscription(CHANGES, {}).subscribe(({ data }) => next(data))),
    });
  });

test("Relay", async (t) => {
  const made = project(t, {
    "relay.config.json": recipe("customScalarTypes"),
    "src/client.ts": recipe("new Environment"),
    "src/page.ts": `import { graphql } from "relay-runtime"; graphql\`${FORM}\`; graphql\`${CHANGES}\`;`,
  });
  made.run("relay-compiler");
  const compiled = async (name) => (await import(`${made.cwd}/src/__generated__/${name}.graphql.ts`)).default;
  const [query, subscription] = [await compiled("pageFormQuery"), await compiled("pageSubscription")];
  const { client, check } = await connected(t, made);
  await check({
    ask: (variables) => relay.fetchQuery(client, query, variables).toPromise(),
    read: (variables) => client.lookup(relay.createOperationDescriptor(query, variables).fragment).data,
    subscribe: (onNext) => relay.requestSubscription(client, { subscription, variables: {}, onNext }).dispose,
  });
});

test("code generation gives exact types to Apollo Client and urql", (t) => {
  const { run, checkTypes } = project(t, {
    "codegen.ts": recipe("CodegenConfig"),
    "src/page.ts": `import type { ApolloClient } from "@apollo/client";
      import type { Client } from "@urql/core";
      import { graphql } from "./gql";
      const query = graphql(\`${FORM}\`);
      export async function keys(apollo: ApolloClient, urql: Client): Promise<(string | undefined)[]> {
        const answers = [await apollo.query({ query, variables: { data: {} } }), await urql.query(query, {})];
        // @ts-expect-error: it was not selected
        answers[0].data?.userSchemaByType?.type;
        return answers.map(({ data }) => data?.userSchemaByType?.form.sections[0].key);
      }`,
  });
  run("graphql-codegen");
  checkTypes();
});
