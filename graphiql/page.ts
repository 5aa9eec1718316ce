// Starts GraphiQL. The server sends this file as it stands, so that a build needs no compiler for it:
// its types come from globals.d.ts by inference, and it must use no syntax that a browser would refuse.

const EXAMPLES = [
  `# Press Run. The other tabs have more.
query Employees {
  userSchema(id: "69629012906488334") {
    id
    type
    state
    revision
    details { sequence changeDate }
    authenticators { type label }
    schema
  }
}
`,
  `query AllSchemas {
  userSchemas(first: 20) {
    totalCount
    nodes { id type state revision }
  }
}
`,
  `query SignUpForm {
  userSchemaByType(type: "customers") {
    validate(data: { givenName: "", email: "nobody" }) {
      valid
      violations { pointer message }
    }
    fields {
      pointer
      kind
      label
      required
      options { value label }
    }
  }
}
`,
  `mutation Create {
  createUserSchema(input: {
    type: "partners"
    schema: { type: "object", properties: { company: { type: "string" } } }
    possibleAuthenticators: [AUTHENTICATOR_TYPE_WEBAUTHN]
  }) {
    userSchema { id revision }
    userErrors { code message pointer }
  }
}
`,
  `# Run this, then make a change from another window.
subscription Changes {
  userSchemaChanged {
    kind
    occurredAt
    userSchema { id type revision }
  }
}
`,
];

// A fragment never reaches a server. The token moves from there to this tab's storage, and leaves the address bar.
function takeToken() {
  const token = new URLSearchParams(location.hash.slice(1)).get("token");
  if (token !== null) {
    sessionStorage.setItem("token", token);
    history.replaceState(null, "", location.pathname + location.search);
  }
  return token !== null;
}
takeToken();
addEventListener("hashchange", () => takeToken() && location.reload());

const token = sessionStorage.getItem("token");
const linked = token ? `Bearer ${token}` : "";
// The link's token stays out of the headers editor, because GraphiQL saves that with its history.
const headers = token ? "" : JSON.stringify({ Authorization: "Bearer YOUR_TOKEN" }, null, 2);
let authorization = linked;

const url = new URL("graphql", location.href).href;
const wsClient = graphqlWs.createClient({ url: url.replace(/^http/, "ws"), connectionParams: () => ({ authorization }) });
const send = GraphiQL.createFetcher({ url, wsClient, enableIncrementalDelivery: false });

ReactDOM.createRoot(document.getElementById("graphiql")).render(
  React.createElement(GraphiQL, {
    fetcher(parameters, options) {
      const typed = new Headers(options?.headers);
      const header = typed.get("authorization");
      authorization = header === null || header.endsWith("YOUR_TOKEN") ? linked : header;
      typed.set("authorization", authorization);
      return send(parameters, { ...options, headers: Object.fromEntries(typed) });
    },
    defaultTabs: EXAMPLES.map((query) => ({ query, headers })),
    defaultHeaders: headers,
    defaultEditorToolsVisibility: token ? false : "headers",
  }),
);

// GraphiQL's own option for this selects the documentation but leaves its pane shut.
function showDocumentation() {
  const button = document.querySelector('[aria-label="Show Documentation Explorer"]');
  if (button instanceof HTMLElement) {
    button.click();
  } else {
    requestAnimationFrame(showDocumentation);
  }
}
showDocumentation();
