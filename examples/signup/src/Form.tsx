import { type ReactNode, useEffect, useRef, useState } from "react";
import { useClient } from "urql";
import { type Draft, inside, type Place, toData } from "./draft";
import { FieldView, type FormState } from "./FieldView";
import { type Schema, VALIDATE, type Violation } from "./operations";

interface Result {
  data: unknown;
  violations: Violation[];
}

export function Form({ schema }: { schema: Schema }): ReactNode {
  const { id, fields, authenticators } = schema;
  const client = useClient();
  const form = useRef<HTMLFormElement>(null);
  const [draft, setDraft] = useState<Draft>(new Map());
  const [result, setResult] = useState<Result>();
  const [edited, setEdited] = useState<string[]>([]);
  useEffect(() => form.current?.querySelector<HTMLElement>("[aria-invalid=true], [data-result]")?.focus(), [result]);

  async function submit(): Promise<void> {
    const data = toData(fields, draft);
    const answer = await client.query(VALIDATE, { id, data });
    const failure = [{ pointer: "", message: answer.error?.message ?? "This kind of account no longer exists." }];
    setEdited([]);
    setResult({ data, violations: answer.data?.userSchema?.validate.violations ?? failure });
  }

  // A violation is shown at the nearest field that encloses it, until that field is edited.
  const all = (outer?: Place): Place[] => inside(fields, draft, outer).flatMap((place) => [place, ...all(place)]);
  const pointers = all().map((place) => place.pointer);
  const home = ({ pointer }: Violation): string | undefined => pointers.findLast((each) => `${pointer}/`.startsWith(`${each}/`));
  const open = (result?.violations ?? []).filter((violation) => !edited.some((each) => `${violation.pointer}/`.startsWith(`${each}/`)));
  const state: FormState = {
    fields,
    draft,
    messages: (place) => open.filter((violation) => home(violation) === place.pointer).map((violation) => violation.message),
    set(place, entry) {
      setDraft((old) => new Map(old).set(place.key, entry));
      setEdited((old) => [...new Set(old).add(place.pointer)]);
    },
  };

  return (
    <form ref={form} noValidate onSubmit={(event) => { event.preventDefault(); void submit(); }}>
      <div className="fields">
        {inside(fields, draft).map((place) => <FieldView key={place.key} place={place} state={state} />)}
      </div>
      {authenticators.length > 0 && (
        <section aria-labelledby="sign-in">
          <h2 id="sign-in">You will be able to sign in with</h2>
          <ul className="chips">
            {authenticators.map(({ type, label, phishingResistant }) => (
              <li key={type}>{label}{phishingResistant && <small> phishing-resistant</small>}</li>
            ))}
          </ul>
        </section>
      )}
      {open.filter((violation) => home(violation) === undefined).map(({ pointer, message }) => (
        <p key={pointer + message} className="notice bad" data-result tabIndex={-1}>{pointer} {message}</p>
      ))}
      {result?.violations.length === 0 && edited.length === 0 && (
        <div className="notice good" data-result tabIndex={-1}>
          All valid. A real page would now send this to its backend, which must validate it again:
          <pre>{JSON.stringify(result.data, null, 2)}</pre>
        </div>
      )}
      <button type="submit" className="primary">Sign up</button>
    </form>
  );
}
