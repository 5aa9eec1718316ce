export { type Connection, FORM_SELECTION, request, ServerError, type Target } from "./client.js";
export { FormController } from "./controller.js";
export { loadForm } from "./load.js";
export { type Messages } from "./messages.js";
export type { Check, FormOptions, FormState } from "./options.js";
export { type SubmitErrors } from "./outcome.js";
export { omitEmpty, type StandardSchema, standardSchema } from "./standard-schema.js";
export { fromText, type Reading, toText } from "./text.js";
export type {
  Audience,
  Field,
  FieldKind,
  Form,
  Link,
  LoadedForm,
  Option,
  Purpose,
  Section,
  Violation,
  Widget,
} from "./types.js";
export { type Part } from "./view.js";
