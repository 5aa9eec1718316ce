import assert from "node:assert/strict";
import { readFileSync, writeFileSync } from "node:fs";
import { test } from "node:test";
import { createClient as createStreams } from "graphql-sse";
import { createClient } from "graphql-ws";
import WebSocket from "ws";
import { demo, droppable, EMPLOYEES, eventually, ROOT } from "./support.ts";

test("the graphql-ws client gets every replica's and command's events, resumes, and is cut off on revocation", async (t) => {
  const one = await demo(t);
  const two = await demo(t, [], one.cwd);
  const token = one.run("token", "create", "--name", "watcher");
  const watch = (server, after) => {
    const client = createClient({
      url: `${server.url.replace("http", "ws")}/graphql`,
      webSocketImpl: WebSocket,
      retryAttempts: 0,
      connectionParams: { authorization: `Bearer ${token}` },
    });
    const query = "subscription($after: String) { userSchemaChanged(after: $after) { cursor kind sequence } }";
    const events = client.iterate({ query, variables: { after } });
    return async () => (await events.next()).value.data.userSchemaChanged;
  };
  const query = '{ userSchemaByType(type: "machines") { events { nodes { cursor } } } }';
  const next = watch(
    two,
    (await one.send("POST", "/graphql", { query })).body.data.userSchemaByType.events.nodes[0].cursor,
  );

  await Promise.all(
    Array.from({ length: 20 }, (_, round) =>
      [one, two][round % 2].rest("PUT", `/${EMPLOYEES}`, { type: `name ${round}` }),
    ),
  );
  writeFileSync(`${one.cwd}/guests.json`, "{}");
  one.run("import", "guests.json");
  const seen = [];
  while (seen.length < 21) seen.push(await next());
  assert.deepEqual(
    seen.map((event) => `${event.kind} ${event.sequence}`),
    [...Array.from({ length: 20 }, (_, round) => `UPDATED ${round + 3}`), "IMPORTED 1"],
  );

  const resumed = watch(one, seen[19].cursor);
  assert.deepEqual(await resumed(), seen[20]);
  one.run("token", "revoke", "watcher");
  await Promise.all([next, resumed].map((pending) => assert.rejects(pending(), (closed) => closed.code === 4403)));
});

/** Each gives a client whose connection can be dropped, and which reconnects once `retry` has ended. */
const TRANSPORTS = {
  "graphql-ws": (url, headers, retry) => {
    let socket;
    const client = createClient({
      url: url.replace("http", "ws"),
      webSocketImpl: WebSocket,
      connectionParams: headers,
      retryWait: retry,
      on: { connected: (opened) => (socket = opened) },
    });
    return { client, drop: () => socket.terminate(), tell: (sink, errors) => sink.error(errors) };
  },
  "graphql-sse": (url, headers, retry) => {
    let stream;
    const fetchFn = async (...request) => (stream = droppable(await fetch(...request))).response;
    const client = createStreams({ url, headers, retry, fetchFn });
    return { client, drop: () => stream.drop(), tell: (sink, errors) => sink.next({ errors }) };
  },
};

for (const [name, connect] of Object.entries(TRANSPORTS))
  test(`with ${name}, the guide's way to resume misses no event when the connection drops or the server refuses one`, async (t) => {
    const server = await demo(t);
    const recipe = readFileSync(`${ROOT}/docs/graphql.md`, "utf8").match(/```js resume\n([^`]+)```/)[1];
    let mayReconnect;
    const headers = { authorization: `Bearer ${server.token}` };
    const { client, drop, tell } = connect(`${server.url}/graphql`, headers, () => mayReconnect);
    t.after(() => client.dispose());
    const seen = [];
    let refuse;
    const subscribe = (operation, sink) => {
      const stop = client.subscribe(operation, sink);
      refuse = () => (stop(), tell(sink, [{ extensions: { code: "UNAVAILABLE" } }]));
    };
    new Function("client", "onChange", "onError", recipe)(
      { subscribe },
      (event) => seen.push(Number(event.sequence)),
      (error) => seen.push(error),
    );
    let round = 0;
    const edit = async () =>
      Number((await server.rest("PUT", `/${EMPLOYEES}`, { type: `name ${round++}` })).body.details.sequence);
    await eventually(async () => (await edit(), assert.ok(seen.length > 0)));

    drop();
    mayReconnect = edit().then(edit);
    const last = await mayReconnect;
    await eventually(() => assert.equal(seen.at(-1), last));

    refuse();
    const afterRefusal = await edit().then(edit);
    await eventually(() => assert.equal(seen.at(-1), afterRefusal));
    assert.deepEqual(
      seen,
      seen.map((_, index) => seen[0] + index),
    );
  });
