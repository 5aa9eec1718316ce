// Starts GraphiQL. A build without npm has no compiler, so the build script removes the types itself.
// It can do that only in the first line of a top-level function, and only for types that are plain names.

// The lines are short, so that they fit beside the documentation in a window of 1280 pixels.
const EXAMPLES = [
  `# If the list is empty, run
# the Create tab first.
query Schemas {
  userSchemas(first: 3) {
    totalCount
    nodes {
      id
      type
      state
      revision
      schema
    }
  }
}
`,
  `# userSchemaByType finds one
# schema by its name.
query Validate {
  userSchemas(first: 3) {
    nodes {
      type
      validate(data: {
        givenName: ""
        email: "nobody"
      }) {
        valid
        violations {
          pointer
          message
        }
      }
    }
  }
}
`,
  `# Change the data, or the
# locale to "ar".
query LiveForm {
  userSchemas(first: 3) {
    nodes {
      type
      form(
        data: {
          plan: "business"
          email: "nobody"
        }
        locale: "de-CH, en"
        purpose: SIGN_UP
      ) {
        locale
        sections { key title }
        violations {
          pointer
          message
        }
        data
        fields {
          pointer
          kind
          label
          required
          options { label }
        }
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
        company: {
          type: "string"
        }
        email: {
          type: "string"
          format: "email"
        }
      }
    }
    possibleAuthenticators: [
      AUTHENTICATOR_TYPE_TOTP
    ]
  }) {
    userSchema { id revision }
    userErrors { code message }
  }
}
`,
  `# Run this, then make a
# change in another window.
subscription Changes {
  userSchemaChanged {
    kind
    occurredAt
    userSchema { id type }
  }
}
`,
];

function firstExample(id: string): string {
  return `# Press Run. The other tabs
# have more.
query Schema {
  userSchema(
    id: ${JSON.stringify(id)}
  ) {
    type
    revision
    details {
      sequence
      changeDate
      resourceOwner
    }
    authenticators {
      type
      label
    }
  }
}
`;
}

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

const url = new URL("graphql", location.href).href;
const token = sessionStorage.getItem("token");
// The link's token stays out of the headers editor, because GraphiQL saves that with its history.
const headers = token ? "" : JSON.stringify({ Authorization: "Bearer YOUR_TOKEN" }, null, 2);
const WHERE_TO_GET_ONE =
  "Make a token with: schemagate token create --allow read,write. Then write it under Headers, as " +
  '{"Authorization": "Bearer YOUR_TOKEN"}. The demo prints a link that has one.';

/** The Authorization header for the documentation, and for the tabs that have none of their own. */
let shared = token ? `Bearer ${token}` : "";
/** The headers that the server has refused since the last correction. */
const refused = new Set();
/** Those that it refused before. A tab that still has one uses the shared header. */
const corrected = new Set();

/** A typed token that works corrects those that were refused. It does not take the place of another that works. */
function accept(authorization: string): void {
  const isCorrection = refused.delete(authorization) || authorization !== shared;
  if (!isCorrection || authorization === "") return;
  const isShared = shared === "" || authorization === shared || refused.has(shared);
  for (const header of refused) corrected.add(header);
  refused.clear();
  if (!isShared) return;
  shared = authorization;
  sessionStorage.setItem("token", authorization.replace(/^Bearer +/i, ""));
  draw();
}

function refusal(authorization: string, reason: string): Result {
  refused.add(authorization);
  const message = `${authorization ? reason : "This needs a token"}. ${WHERE_TO_GET_ONE}`;
  return { errors: [{ message, extensions: { code: "UNAUTHENTICATED" } }] };
}

function explained(authorization: string, result: Result): Result {
  const fault = result.errors?.find((error) => error.extensions?.code === "UNAUTHENTICATED");
  if (fault) return { ...result, ...refusal(authorization, fault.message) };
  if (result.data) accept(authorization);
  return result;
}

/** One for each subscription, because a socket keeps the token that it was opened with. */
function socketClient(authorization: string): SocketClient {
  const client = graphqlWs.createClient({
    url: url.replace(/^http/, "ws"),
    connectionParams: { authorization },
    retryAttempts: 0,
  });
  return {
    ...client,
    subscribe(operation, sink) {
      const end = (result = {}) => {
        sink.next(result);
        sink.complete();
      };
      return client.subscribe(operation, {
        next: (result) => sink.next(Object(explained(authorization, result))),
        complete: () => sink.complete(),
        error: (error) => {
          const { code, reason } = Object(error);
          if (Array.isArray(error)) end(explained(authorization, { errors: error }));
          else if (code === 4403) end(refusal(authorization, reason));
          else end({ errors: [{ message: `${reason || "The connection has closed"}. Run this again.` }] });
        },
      });
    },
  };
}

function fetcher(operation: Operation, options: FetchOptions): Answer {
  const typed = new Headers(options?.headers);
  const own = typed.get("authorization") ?? "YOUR_TOKEN";
  const authorization = own.endsWith("YOUR_TOKEN") || corrected.has(own) ? shared : own;
  typed.set("authorization", authorization);
  const send = GraphiQL.createFetcher({ url, wsClient: socketClient(authorization), enableIncrementalDelivery: false });
  const answer = send(operation, { ...options, headers: Object.fromEntries(typed) });
  return Promise.resolve(answer).then((result) =>
    Symbol.asyncIterator in result ? result : Object(explained(authorization, Object(result))),
  );
}

const firstId = await fetch(`${url}?query={userSchemas(first:1){nodes{id}}}`, {
  headers: { authorization: shared },
  signal: AbortSignal.timeout(3000),
})
  .then(async (response) => String((await response.json()).data.userSchemas.nodes[0].id))
  .catch(() => null);
const examples = firstId === null ? EXAMPLES : [firstExample(firstId), ...EXAMPLES];
const root = ReactDOM.createRoot(document.getElementById("graphiql") ?? document.body);

/** GraphiQL loads the documentation again when its fetcher is another function. */
function draw(): void {
  const link = React.createElement("a", { className: "graphiql-logo-link", href: "console" }, "Console");
  root.render(
    React.createElement(
      GraphiQL,
      {
        fetcher: fetcher.bind(null),
        defaultTabs: examples.map((query) => ({ query, headers })),
        defaultHeaders: headers,
        defaultEditorToolsVisibility: token ? false : "headers",
      },
      React.createElement(GraphiQL.Logo, null, link),
    ),
  );
}
draw();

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
