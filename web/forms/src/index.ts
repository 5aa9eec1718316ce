export { type Connection, FORM_SELECTION, request, ServerError, type Target } from "./client.js";
export { type FormOptions, type FormState, FormController } from "./controller.js";
export { type Messages } from "./messages.js";
export { type StandardSchema, standardSchema } from "./standard-schema.js";
export type { Audience, Field, FieldKind, Form, Option, Purpose, Section, Violation, Widget } from "./types.js";
