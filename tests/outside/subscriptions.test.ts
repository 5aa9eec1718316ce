import assert from "node:assert/strict";
import { writeFileSync } from "node:fs";
import { test } from "node:test";
import { createClient } from "graphql-ws";
import WebSocket from "ws";
import { demo, EMPLOYEES } from "./support.ts";

test("the graphql-ws client gets every replica's and command's events, resumes, and is cut off on revocation", async (t) => {
  const one = await demo(t);
  const two = await demo(t, [], one.cwd);
  const token = one.run("token", "create", "--name", "watcher");
  const watch = (server, after) => {
    const client = createClient({ url: `${server.url.replace("http", "ws")}/graphql`, webSocketImpl: WebSocket, retryAttempts: 0, connectionParams: { authorization: `Bearer ${token}` } });
    const query = "subscription($after: String) { userSchemaChanged(after: $after) { cursor kind sequence } }";
    const events = client.iterate({ query, variables: { after } });
    return async () => (await events.next()).value.data.userSchemaChanged;
  };
  const query = '{ userSchemaByType(type: "machines") { events { nodes { cursor } } } }';
  const next = watch(two, (await one.send("POST", "/graphql", { query })).body.data.userSchemaByType.events.nodes[0].cursor);

  await Promise.all(Array.from({ length: 20 }, (_, round) => [one, two][round % 2].rest("PUT", `/${EMPLOYEES}`, { type: `name ${round}` })));
  writeFileSync(`${one.cwd}/guests.json`, "{}");
  one.run("import", "guests.json");
  const seen = [];
  while (seen.length < 21) seen.push(await next());
  assert.deepEqual(seen.map((event) => `${event.kind} ${event.sequence}`), [...Array.from({ length: 20 }, (_, round) => `UPDATED ${round + 3}`), "IMPORTED 1"]);

  const resumed = watch(one, seen[19].cursor);
  assert.deepEqual(await resumed(), seen[20]);
  one.run("token", "revoke", "watcher");
  await Promise.all([next, resumed].map((pending) => assert.rejects(pending(), (closed) => closed.code === 4403)));
});
