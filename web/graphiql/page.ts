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
const WHERE_TO_GET_ONE =
  "Make one with `schemagate token create --allow read,write`, and paste it at the top of this page.";
const UNREACHABLE = "The server cannot be reached.";
const [input] = document.querySelectorAll("input");
const [output] = document.querySelectorAll("output");
input.value = sessionStorage.getItem("token") ?? "";

/** The page has one token, so that no tab can write as another owner than the one that is shown. */
function authorizationNow(): string {
  const token = input.value.replace(/^\s*Bearer /i, "").trim();
  // A header cannot hold other characters, and no token has any.
  return token && `Bearer ${token.replace(/[^!-~]/g, "?")}`;
}

function refusal(authorization: string, reason: string): Result {
  showOwner();
  const message = `${authorization ? reason : "This needs a token"}. ${WHERE_TO_GET_ONE}`;
  return { errors: [{ message, extensions: { code: "UNAUTHENTICATED" } }] };
}

function explained(authorization: string, result: Result): Result {
  const fault = result.errors?.find((error) => error.extensions?.code === "UNAUTHENTICATED");
  return fault ? { ...result, ...refusal(authorization, fault.message) } : result;
}

function ask(query: string): Reply {
  const options = { headers: { authorization: authorizationNow() }, signal: AbortSignal.timeout(3000) };
  return fetch(`${url}?query=${query}`, options).then((response) => response.json());
}

function showOwner(): void {
  const authorization = authorizationNow();
  output.value = "";
  void ask("{resourceOwner,permissions}")
    .then(({ data, errors }) =>
      data && authorization
        ? `Owner: ${data.resourceOwner}. Permissions: ${data.permissions.join(", ").toLowerCase()}.`
        : `${authorization ? errors[0].message : "There is no token"}. ${WHERE_TO_GET_ONE}`,
    )
    .catch(() => UNREACHABLE)
    .then((text) => authorization === authorizationNow() && (output.value = text));
}

function useTypedToken(): void {
  sessionStorage.setItem("token", authorizationNow().slice("Bearer ".length));
  showOwner();
  dispatchEvent(new Event("tokenchange"));
  draw();
}

/** An Authorization header in a tab becomes the page's token. GraphiQL would keep it in its history, and lose it at a reload. */
function takeTokenFromHeaders(focused: Focused): void {
  const editor = Object(document.querySelectorAll(".graphiql-editor-tool .CodeMirror")[1]).CodeMirror;
  try {
    const entries = Object.entries(JSON.parse(editor.getValue()));
    const own = entries.find(([name]) => name.toLowerCase() === "authorization");
    if (!own) return;
    const rest = entries.filter((entry) => entry !== own);
    editor.setValue(rest.length > 0 ? JSON.stringify(Object.fromEntries(rest), null, 2) : "");
    // One that comes back with its tab was taken before, and the page may have another token by now.
    if (!editor.getWrapperElement().contains(focused)) return;
    input.value = String(own[1]);
    useTypedToken();
  } catch {
    // The headers are not JSON, which GraphiQL reports.
  }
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
      const stop = client.subscribe(operation, {
        next: (result) => sink.next(Object(explained(authorization, result))),
        complete: () => sink.complete(),
        error: (error) => {
          const { code, reason } = Object(error);
          if (Array.isArray(error)) end(explained(authorization, { errors: error }));
          else if (code === 4403) end(refusal(authorization, reason));
          else end({ errors: [{ message: `${reason || "The connection has closed"}. Run this again.` }] });
        },
      });
      const changed = () => end({ errors: [{ message: "The token has changed. Run this again." }] });
      addEventListener("tokenchange", changed, { once: true });
      return () => {
        removeEventListener("tokenchange", changed);
        stop();
      };
    },
  };
}

function fetcher(operation: Operation, options: FetchOptions): Answer {
  takeTokenFromHeaders(document.activeElement);
  const authorization = authorizationNow();
  const others = Object.entries(options?.headers ?? {}).filter(([name]) => name.toLowerCase() !== "authorization");
  const send = GraphiQL.createFetcher({ url, wsClient: socketClient(authorization), enableIncrementalDelivery: false });
  const answer = send(operation, { ...options, headers: { ...Object.fromEntries(others), authorization } });
  return Promise.resolve(answer).then(
    (result) => (Symbol.asyncIterator in result ? result : Object(explained(authorization, Object(result)))),
    () => Object({ errors: [{ message: UNREACHABLE }] }),
  );
}

showOwner();
const firstId = await ask("{userSchemas(first:1){nodes{id}}}")
  .then(({ data }) => String(data.userSchemas.nodes[0].id))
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
        defaultTabs: examples.map((query) => ({ query })),
        defaultEditorToolsVisibility: false,
      },
      React.createElement(GraphiQL.Logo, null, link),
    ),
  );
}
draw();
input.addEventListener("input", useTypedToken);
document.addEventListener("focusout", ({ target }) => takeTokenFromHeaders(target));
input.addEventListener("focus", () => input.select());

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
