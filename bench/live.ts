// How soon other processes and their subscribers learn of a change.

import assert from "node:assert/strict";
import { setTimeout as sleep } from "node:timers/promises";
import { createClient } from "graphql-ws";
import WebSocket from "ws";
import { edit, range, readByRest, record } from "./data.ts";
import { milliseconds, send, succeed } from "./load.ts";
import { Database, KINDS } from "./processes.ts";
import { percentile, table } from "./report.ts";

const SUBSCRIBERS = 1000;
const EVENTS = 50;

async function until(holds: () => boolean | Promise<boolean>): Promise<void> {
  for (const deadline = Date.now() + 20_000; !(await holds()); await sleep(2))
    assert.ok(Date.now() < deadline, "gave up waiting");
}

export async function live(): Promise<void> {
  const [lags, deliveries]: (string | number)[][][] = [[], []];
  for (const kind of KINDS) {
    const database = new Database(kind);
    database.load([record(0)]);
    const [writer, reader, { token }] = [await database.serve(), await database.serve(), database];

    const slowest = [0, 0, 0];
    for (const round of range(10)) {
      const doomed = database.run("token", "create", "--name", "doomed");
      const steps: [() => unknown, () => Promise<boolean>][] = [
        [
          () => succeed(writer, token, edit(0, round)),
          async () => (await succeed(reader, token, readByRest(0))).includes(`Edit ${round}`),
        ],
        [
          () => database.load([record(round + 1)]),
          async () => (await send(reader, token, readByRest(round + 1))).status === 200,
        ],
        [
          () => database.run("token", "revoke", "doomed"),
          async () => (await send(reader, doomed, readByRest(0))).status === 401,
        ],
      ];
      for (const [index, [change, isSeen]] of steps.entries()) {
        assert.ok(!(await isSeen()));
        await change();
        slowest[index] = Math.max(slowest[index], await milliseconds(() => until(isSeen)));
      }
    }
    lags.push([kind, ...slowest]);

    const [before, sentAt, delays]: [number, number[], number[]] = [reader.peakMegabytes(), [], []];
    const clients = range(SUBSCRIBERS).map(() => {
      const client = createClient({
        url: `${reader.url.replace("http", "ws")}/graphql`,
        webSocketImpl: WebSocket,
        connectionParams: { authorization: `Bearer ${token}` },
      });
      let count = 0;
      client.subscribe<{ userSchemaChanged: { sequence: string } }>(
        { query: "subscription { userSchemaChanged { sequence userSchema { id revision } } }" },
        {
          next({ data }) {
            assert.equal(Number(data?.userSchemaChanged.sequence), 3 + count);
            delays.push(performance.now() - sentAt[count++]);
          },
          error: (error) => assert.fail(JSON.stringify(error)),
          complete() {},
        },
      );
      return client;
    });
    await until(async () =>
      (await succeed(reader, "", { path: "/metrics" })).includes(`schemagate_websockets ${SUBSCRIBERS}`),
    );
    await sleep(3000);
    for (const event of range(EVENTS)) {
      sentAt.push(performance.now());
      await Promise.all([succeed(writer, token, edit(1, event)), sleep(100)]);
    }
    await until(() => delays.length === SUBSCRIBERS * EVENTS);
    deliveries.push([
      kind,
      delays.length,
      percentile(delays, 50),
      percentile(delays, 99),
      reader.peakMegabytes() - before,
    ]);
    await Promise.all(clients.map((client) => client.dispose()));
  }
  table("Reaching another process", ["Database", "A change, ms", "An import, ms", "A revocation, ms"], lags);
  table("1,000 subscribers", ["Database", "Events delivered", "p50, ms", "p99, ms", "Added memory, MB"], deliveries);
}
