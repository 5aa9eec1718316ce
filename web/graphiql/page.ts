// Starts GraphiQL. A build without npm has no compiler, so the build script removes the types itself.
// It can do that only in the first line of a top-level function, and only for types that are plain names.

const EXAMPLES = [
  `# Press Run. The other tabs have more.
# If the list is empty, run the Create tab first.
query Schemas {
  userSchemas(first: 3) {
    totalCount
    nodes {
      id
      type
      state
      revision
      details { sequence changeDate }
      authenticators { type label }
      schema
    }
  }
}
`,
  `# For one schema, ask userSchemaByType(type: "…") or userSchema(id: "…").
query Validate {
  userSchemas(first: 3) {
    nodes {
      type
      validate(data: { givenName: "", email: "nobody" }) {
        valid
        violations { pointer message }
      }
    }
  }
}
`,
  `# Change the data, or the locale to "ar".
query LiveForm {
  userSchemas(first: 3) {
    nodes {
      type
      form(data: { plan: "business", email: "nobody" }, locale: "de-CH, en", purpose: SIGN_UP) {
        locale
        sections { key title }
        violations { pointer message }
        data
        fields { pointer kind label required section options { value label } }
      }
    }
  }
}
`,
  `mutation Create {
  createUserSchema(input: {
    type: "partners"
    schema: {
      type: "object"
      properties: {
        company: { type: "string" }
        givenName: { type: "string" }
        email: { type: "string", format: "email" }
      }
    }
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
function takeToken(): boolean {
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
// A token that was typed in one tab serves the others that still have the placeholder.
let lastTyped = linked;

const url = new URL("graphql", location.href).href;
const wsClient = graphqlWs.createClient({
  url: url.replace(/^http/, "ws"),
  connectionParams: () => ({ authorization }),
});
const send = GraphiQL.createFetcher({ url, wsClient, enableIncrementalDelivery: false });

function fetcher(operation: Operation, options: FetchOptions): Answer {
  const typed = new Headers(options?.headers);
  const header = typed.get("authorization");
  if (header !== null && !header.endsWith("YOUR_TOKEN")) lastTyped = header;
  authorization = header === null ? linked : lastTyped;
  typed.set("authorization", authorization);
  return send(operation, { ...options, headers: Object.fromEntries(typed) });
}

const link = React.createElement("a", { className: "graphiql-logo-link", href: "console" }, "Console");
ReactDOM.createRoot(document.getElementById("graphiql") ?? document.body).render(
  React.createElement(
    GraphiQL,
    {
      fetcher,
      defaultTabs: EXAMPLES.map((query) => ({ query, headers })),
      defaultHeaders: headers,
      defaultEditorToolsVisibility: token ? false : "headers",
    },
    React.createElement(GraphiQL.Logo, null, link),
  ),
);

// GraphiQL's own option for this selects the documentation but leaves its pane shut.
function showDocumentation(): void {
  const button = document.querySelector('[aria-label="Show Documentation Explorer"]');
  if (button instanceof HTMLElement) {
    button.click();
  } else {
    requestAnimationFrame(showDocumentation);
  }
}
showDocumentation();
