// What an edit does to existing users, shown before it is saved.

import { ServerError } from "@schemagate/forms";
import { type ReactNode, useContext } from "react";
import {
  fetchSchema,
  hasDocument,
  post,
  type Problem,
  type Schema,
  SCHEMA_FIELDS,
  SessionContext,
  useAction,
  useLive,
  write,
} from "./api.js";
import { append, indent, syntaxError, textAt } from "./json.js";
import { Alert, Dialog } from "./parts.js";

const CHECK = `query($id: ID!, $schema: JSON!) {
  userSchema(id: $id) { check(schema: $schema) { verdict explanation counterexample changes { description } risks { message } suggestedSteps removedProperties { message } userErrors { message } } }
  previewUserSchema(schema: $schema) { warnings { message pointer } }
}`;
const UPDATE = `mutation($id: ID!, $schema: JSON!, $sequence: String!, $ifCompatible: Boolean!) {
  result: updateUserSchema(id: $id, input: { schema: $schema }, expectedSequence: $sequence, ifCompatible: $ifCompatible) { userSchema { ${SCHEMA_FIELDS} } userErrors { code message } }
}`;
const STEPS = "/x-upgrade";
const VERDICTS = {
  COMPATIBLE: { title: "Compatible", tone: "good" },
  BREAKS_UNDECLARED_ONLY: { title: "Compatible for declared fields", tone: "good" },
  BREAKING: { title: "Breaking", tone: "bad" },
  UNKNOWN: { title: "Might break users", tone: "warn" },
} as const;

interface Check {
  verdict: keyof typeof VERDICTS | null;
  explanation: string;
  /** As JSON text, because parsing it would round a large integer. */
  counterexample: string;
  changes: { description: string }[];
  risks: { message: string }[];
  /** Each as JSON text. */
  suggestedSteps: string[];
  removedProperties: { message: string }[];
  userErrors: Problem[];
  /** The same as the editor shows. */
  warnings: Problem[];
}

interface Props {
  id: string;
  text: string;
  /** The version that the author has seen. */
  sequence: string;
  /** The version that is stored now. */
  current: string;
  onSaved: (schema: Schema, text: string) => void;
  /** Changes the draft, which is then reviewed again. */
  onEdit: (text: string, pointer: string) => void;
  onClose: () => void;
}

async function loadCheck(id: string, document: string): Promise<Check> {
  const answer = await post(CHECK, { id }, document);
  const text = textAt(answer, "/data/userSchema/check");
  if (text === undefined) throw new ServerError("This schema has been deleted.");
  const check = JSON.parse(text) as Check;
  return {
    ...check,
    warnings: JSON.parse(textAt(answer, "/data/previewUserSchema/warnings") ?? "[]") as Problem[],
    counterexample: indent(textAt(text, "/counterexample")!),
    suggestedSteps: check.suggestedSteps.map((_, index) => indent(textAt(text, `/suggestedSteps/${index}`)!, "", 0)),
  };
}

function withSteps(text: string, steps: string[]): string {
  if (textAt(text, STEPS) === undefined) return append(text, "", `"x-upgrade": [${steps.join(",")}]`);
  return steps.reduce((changed, step) => append(changed, STEPS, step), text);
}

export function ReviewDialog({ id, text, sequence, current, onSaved, onEdit, onClose }: Props): ReactNode {
  const fault = syntaxError(text)?.message;
  const { value: check, failure } = useLive([id, text], async () => (fault ? undefined : loadCheck(id, text)));
  const [{ failure: refusal, isBusy, run }, { reload }] = [useAction(), useContext(SessionContext)];
  const save = async (): Promise<void> => {
    const findStored = async (): Promise<Schema | undefined> => {
      const schema = await fetchSchema(id);
      return schema && (await hasDocument(schema, text)) ? schema : undefined;
    };
    onSaved(await write(UPDATE, { id, sequence: current, ifCompatible: !isRisky }, findStored, text), indent(text));
    onClose();
  };
  const verdict = check?.verdict && VERDICTS[check.verdict];
  const { removedProperties: removed = [], risks = [], suggestedSteps: steps = [], warnings = [] } = check ?? {};
  const isRisky = Boolean(verdict) && (verdict?.tone !== "good" || removed.length + risks.length > 0);
  return (
    <Dialog
      title="Review the edit"
      action={verdict ? "Save" : undefined}
      isDangerous={isRisky}
      isBusy={isBusy}
      onSubmit={() => run(save)}
      onClose={onClose}
    >
      <div role="status">
        {verdict ? (
          <p className={`notice ${isRisky && verdict.tone === "good" ? "warn" : verdict.tone}`}>
            <b>{verdict.title}.</b> {check.explanation}
          </p>
        ) : (
          !check && !failure && !fault && <p>Checking…</p>
        )}
      </div>
      {verdict && (
        <>
          <h3>Changes</h3>
          {check.changes.length === 0 && <p className="muted">No rule changes.</p>}
          <ul className="changes">
            {check.changes.map(({ description }, index) => (
              <li key={index}>{description}</li>
            ))}
          </ul>
        </>
      )}
      {warnings.length > 0 && (
        <>
          <h3>Warnings</h3>
          <ul className="changes">
            {warnings.map(({ pointer, message }, index) => (
              <li key={index}>
                {pointer && <code>{pointer}</code>} {message}
              </li>
            ))}
          </ul>
        </>
      )}
      {risks.length > 0 && (
        <>
          <h3>Stored values at risk</h3>
          <ul className="changes">
            {risks.map(({ message }, index) => (
              <li key={index}>
                {message}
                {message.endsWith("?") ? "" : "."}
              </li>
            ))}
          </ul>
        </>
      )}
      {removed.length > 0 && (
        <>
          <h3>Users from earlier revisions</h3>
          <ul className="changes">
            {removed.map(({ message }, index) => (
              <li key={index}>{message}.</li>
            ))}
          </ul>
        </>
      )}
      {check?.verdict === "BREAKING" && (
        <>
          <h3>A user who is valid now, and would not be</h3>
          <pre>{check.counterexample}</pre>
        </>
      )}
      {steps.length > 0 && (
        <>
          <h3>Suggested upgrade steps</h3>
          <p className="muted">
            With these, every user stays valid. Which field became which is a guess, so read them first.
          </p>
          <pre>{steps.join("\n")}</pre>
          <button type="button" onClick={() => onEdit(withSteps(text, steps), STEPS)}>
            Add these steps
          </button>
        </>
      )}
      {verdict && current !== sequence && !isBusy && (
        <label key={current} className="check">
          <input type="checkbox" required />
          The schema was changed in the meantime. Replace its document, with the changes above
        </label>
      )}
      {isRisky && (
        <label className="check">
          <input type="checkbox" required />I understand that existing users may become invalid
          {risks.length > 0 && ", or have values lost or revealed"}
        </label>
      )}
      <Alert>{fault ?? refusal ?? failure ?? check?.userErrors[0]?.message}</Alert>
      {failure && (
        <button type="button" onClick={reload}>
          Check again
        </button>
      )}
    </Dialog>
  );
}
