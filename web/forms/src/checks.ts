// Runs the app's own checks.

import { withTimeout } from "./client.js";
import type { Draft } from "./draft.js";
import { byPointer, looksEmpty } from "./fields.js";
import type { FormOptions } from "./options.js";
import { get, isSame } from "./pointer.js";
import type { Field } from "./types.js";

/**
 * An empty field is not checked, nor a stored value, since a person's own email is always taken. A check that fails
 * or stalls does not block the form, because the backend decides in the end.
 */
export async function runCheck(draft: Draft, field: Field, options: FormOptions): Promise<void> {
  const [check, notes, value] = [
    byPointer(options.checks, field.pointer),
    draft.at(field.pointer),
    draft.value(field.pointer),
  ];
  const last = notes.check;
  last?.abort.abort();
  notes.check = undefined;
  const isStored =
    isSame(value, get(options.stored, field.pointer)) || (notes.source === "stored" && !draft.isEdited(field.pointer));
  if (!check || field.readOnly || looksEmpty(field, value) || isStored) return;
  const run = {
    value,
    message: last && isSame(last.value, value) ? last.message : undefined,
    abort: new AbortController(),
  };
  notes.check = run;
  try {
    const work = async (signal: AbortSignal): Promise<unknown> => check(value, { data: draft.data, signal });
    const message = await withTimeout(options, work, run.abort.signal);
    run.message = typeof message === "string" ? message : undefined;
  } catch (error) {
    run.message = undefined;
    if (!run.abort.signal.aborted) console.error(error);
  }
}
