// Plain Fastify with Ajv, or Mercurius with JIT that has fixed fields in memory and the same Ajv.

import { readFileSync } from "node:fs";
import fastify from "fastify";
import mercurius from "mercurius";
import { validate } from "./ajv.ts";
import { VALID } from "./thirty-fields.ts";

const [port, fieldsFile] = process.argv.slice(2);
const app = fastify();
if (fieldsFile) {
  const schema = `
    scalar JSON
    type Option { value: JSON label: String! }
    type Field {
      pointer: String! parent: String kind: String! label: String! description: String required: Boolean! nullable: Boolean! readOnly: Boolean!
      default: JSON format: String pattern: String minLength: Int maxLength: Int options: [Option!]
    }
    type Violation { pointer: String! keyword: String! params: JSON! message: String! }
    type Form { fields: [Field!]! valid: Boolean! violations: [Violation!]! }
    type UserSchema { fields: [Field!]! form(data: JSON, stored: JSON): Form! }
    type Query { userSchema(id: ID!): UserSchema }`;
  const record = { fields: JSON.parse(readFileSync(fieldsFile, "utf8")) as object[] };
  const form = (_: unknown, { data, stored }: { data: object; stored?: object }): object => ({
    fields: record.fields,
    ...validate(stored ? { ...stored, ...data } : data),
  });
  app.register(mercurius, {
    schema,
    resolvers: { Query: { userSchema: (): object => record }, UserSchema: { form } },
    jit: 1,
  });
} else {
  app.post("/validate", (request, reply) => reply.send(validate(request.body)));
  app.post<{ Body: Record<string, object> }>("/edit", ({ body }, reply) =>
    reply.send(validate({ ...body.stored, ...(body.data ?? body.patch) })),
  );
  const readable = Object.keys(VALID);
  app.post<{ Body: Record<string, unknown> }>("/readable", ({ body }, reply) => {
    const picked: Record<string, unknown> = {};
    for (const name of readable) picked[name] = body[name];
    return reply.send(picked);
  });
}
await app.listen({ host: "127.0.0.1", port: Number(port) });
