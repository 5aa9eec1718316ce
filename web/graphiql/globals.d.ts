// The globals of the browser builds in assets.json, with their packages' own types.

type Fetcher = import("graphiql").GraphiQLProps["fetcher"];
type Operation = Parameters<Fetcher>[0];
type FetchOptions = Parameters<Fetcher>[1];
type Answer = ReturnType<Fetcher>;
type Result = { data?: unknown; errors?: readonly { message: string; extensions?: Record<string, unknown> }[] };
type Focused = EventTarget | null;
type Reply = ReturnType<Response["json"]>;
type SocketClient = import("graphql-ws").Client;

declare const GraphiQL: typeof import("graphiql").GraphiQL & {
  createFetcher: typeof import("@graphiql/toolkit").createGraphiQLFetcher;
};
declare const ReactDOM: typeof import("react-dom/client");
declare const graphqlWs: typeof import("graphql-ws");
