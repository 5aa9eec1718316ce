import { createRequire } from "node:module";

// By its path, because the package's index does not export this service.
const generated = createRequire(import.meta.url)(
  "./node_modules/@zitadel/node/dist/esm/api/generated/zitadel/user/schema/v3alpha/user_schema_service.js",
);

export const service = generated.UserSchemaServiceDefinition;
