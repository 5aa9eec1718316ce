// The backend is its own process, so restarting it does not reload the pages.

import { createServer } from "node:http";
import { api } from "./api.ts";
import { Accounts } from "./users.ts";

const { SCHEMAGATE_URL = "http://127.0.0.1:8080", BACKEND_PORT = "3000", USERS_FILE = "users.json" } = process.env;

createServer(api(`${SCHEMAGATE_URL}/graphql`, new Accounts(USERS_FILE))).listen(Number(BACKEND_PORT), "127.0.0.1", () =>
  console.log(`The backend listens on http://127.0.0.1:${BACKEND_PORT}`),
);
