import { defineConfig, loadEnv, type UserConfig } from "vite";

export default defineConfig(({ mode }): UserConfig => {
  const target = loadEnv(mode, ".", "SCHEMAGATE_URL").SCHEMAGATE_URL ?? "http://127.0.0.1:8080";
  return { server: { proxy: { "/graphql": target } } };
});
