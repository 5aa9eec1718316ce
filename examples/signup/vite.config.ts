import { defineConfig, type UserConfig } from "vite";

const { SCHEMAGATE_URL = "http://127.0.0.1:8080", BACKEND_PORT = "3000" } = process.env;

export default defineConfig({
  server: {
    proxy: { "/graphql": SCHEMAGATE_URL, "/api": `http://127.0.0.1:${BACKEND_PORT}` },
    fs: { deny: ["users.json*", ".env*"] },
  },
} satisfies UserConfig);
