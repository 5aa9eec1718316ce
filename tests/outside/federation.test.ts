import assert from "node:assert/strict";
import { test } from "node:test";
import { ApolloGateway, IntrospectAndCompose, RemoteGraphQLDataSource } from "@apollo/gateway";
import { ApolloServer } from "@apollo/server";
import { startStandaloneServer } from "@apollo/server/standalone";
import { buildSubgraphSchema } from "@apollo/subgraph";
import { parse } from "graphql";
import { CUSTOMERS, demo, EMPLOYEES } from "./support.ts";

process.env.APOLLO_TELEMETRY_DISABLED = "true";

const typeDefs = parse(`
  extend schema @link(url: "https://specs.apollo.dev/federation/v2.5", import: ["@key", "@shareable"])
  type Query { teams: [Team!]! teamPage: PageInfo }
  type Team { members: UserSchema }
  type UserSchema @key(fields: "id") { id: ID! userCount: Int! }
  type PageInfo @shareable { hasNextPage: Boolean! hasPreviousPage: Boolean! startCursor: String endCursor: String }
`);
const resolvers = {
  Query: { teams: () => [EMPLOYEES, CUSTOMERS].map((id) => ({ members: { id } })) },
  UserSchema: { userCount: () => 7 },
};

test("Apollo Gateway composes it with another subgraph and queries across both", async (t) => {
  const server = await demo(t);
  const teams = new ApolloServer({
    schema: buildSubgraphSchema({ typeDefs, resolvers }),
    logger: { ...console, info() {} },
  });
  const { url } = await startStandaloneServer(teams, { listen: { host: "127.0.0.1", port: 0 } });
  const willSendRequest = ({ request, context }) =>
    context.token && request.http.headers.set("authorization", `Bearer ${context.token}`);
  const gateway = new ApolloServer({
    gateway: new ApolloGateway({
      supergraphSdl: new IntrospectAndCompose({
        subgraphs: [
          { name: "schemas", url: `${server.url}/graphql` },
          { name: "teams", url },
        ],
      }),
      buildService: (subgraph) => new RemoteGraphQLDataSource({ url: subgraph.url, willSendRequest }),
    }),
  });
  t.after(() => Promise.all([gateway.stop(), teams.stop()]));
  const ask = async (query, token) =>
    JSON.parse(
      JSON.stringify((await gateway.executeOperation({ query }, { contextValue: { token } })).body.singleResult),
    );

  const query = '{ teams { members { type } } userSchemaByType(type: "machines") { userCount } }';
  assert.deepEqual(await ask(query, server.token), {
    data: {
      teams: [{ members: { type: "employees" } }, { members: { type: "customers" } }],
      userSchemaByType: { userCount: 7 },
    },
  });
  assert.equal((await ask(query)).errors[0].extensions.code, "UNAUTHENTICATED");
  assert.deepEqual((await ask(query, server.run("token", "create", "--owner", "other"))).data.teams, [
    { members: null },
    { members: null },
  ]);
});
