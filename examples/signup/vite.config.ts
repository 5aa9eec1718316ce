import { defineConfig, type PreviewServer, type UserConfig, type ViteDevServer } from "vite";
import { api } from "./server/api.ts";
import { Accounts } from "./server/users.ts";

const { SCHEMAGATE_URL = "http://127.0.0.1:8080", USERS_FILE = "users.json" } = process.env;

/** The backend runs inside Vite's server, so that one command starts both. */
function mount({ middlewares }: ViteDevServer | PreviewServer): void {
  middlewares.use("/api", api(`${SCHEMAGATE_URL}/graphql`, new Accounts(USERS_FILE)));
}

export default defineConfig({
  plugins: [{ name: "backend", configureServer: mount, configurePreviewServer: mount }],
  server: { proxy: { "/graphql": SCHEMAGATE_URL }, fs: { deny: ["users.json*", ".env*"] } },
} satisfies UserConfig);
