// The Mercurius peer: JIT on, and every record in memory.

import { readFileSync } from "node:fs";
import fastify from "fastify";
import mercurius from "mercurius";
import type { UserSchema } from "./data.ts";

const { schema, records } = JSON.parse(readFileSync(process.argv[2], "utf8")) as {
  schema: string;
  records: UserSchema[];
};
const byId = new Map(records.map((record) => [record.id, record]));
const resolvers = {
  Query: { userSchema: (_: unknown, { id }: { id: string }): UserSchema | undefined => byId.get(id) },
};

await fastify()
  .register(mercurius, { schema, resolvers, jit: 1 })
  .listen({ host: "127.0.0.1", port: Number(process.argv[3]) });
