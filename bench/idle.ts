// What a replica costs while nothing happens.

import { setTimeout as sleep } from "node:timers/promises";
import { Database } from "./processes.ts";
import { table } from "./report.ts";

const SECONDS = 20;

export async function idle(): Promise<void> {
  const serve = (owners: number): ReturnType<Database["serve"]> => {
    const database = new Database("PostgreSQL");
    database.sql(
      `INSERT INTO owners (id, last_event, last_id, revocations) SELECT 'owner-' || n, 0, 0, 0 FROM generate_series(2, ${owners}) n`,
    );
    return database.serve();
  };
  const servers = [await serve(1000), await serve(100_000)];
  await sleep(2000);
  const before = servers.map((server) => server.cpuSeconds());
  await sleep(SECONDS * 1000);
  const shares = servers.map((server, index) => ((server.cpuSeconds() - before[index]) / SECONDS) * 100);
  table("An idle replica", ["Measure", "1,000 tenants", "100,000 tenants"], [["CPU, % of a core", ...shares]]);
}
