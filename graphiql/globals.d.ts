// What page.ts uses of the browser builds in assets.json.

type HeaderMap = Record<string, string>;
type Fetcher = (parameters: object, options?: { headers?: HeaderMap }) => unknown;

interface GraphiQLProps {
  fetcher: Fetcher;
  defaultTabs: { query: string; headers: string }[];
  defaultHeaders: string;
  defaultEditorToolsVisibility: "headers" | false;
}

declare const GraphiQL: {
  (props: GraphiQLProps): unknown;
  createFetcher(options: { url: string; wsClient: unknown; enableIncrementalDelivery: boolean }): Fetcher;
};
declare const React: { createElement(type: typeof GraphiQL, props: GraphiQLProps): unknown };
declare const ReactDOM: { createRoot(container: Element | null): { render(element: unknown): void } };
declare const graphqlWs: { createClient(options: { url: string; connectionParams: () => HeaderMap }): unknown };
