// What a controller takes, and the state that it gives.

import type { Target } from "./client.js";
import type { Messages } from "./messages.js";
import type { Field, Form } from "./types.js";
import type { Part } from "./view.js";

/** Gives a message if the value is wrong. `signal` aborts when the result is no longer needed. */
export type Check = {
  // As a method, so that an app can declare the type that its schema gives the value.
  check(
    value: unknown,
    context: { data: unknown; signal: AbortSignal },
  ): string | null | undefined | Promise<string | null | undefined>;
}["check"];

export interface FormOptions extends Target {
  /**
   * The user that a profile page edits. If this starts as null or `undefined`, the form waits for it, unless the
   * purpose is SIGN_UP. When it changes, the fields that were not edited follow.
   */
  stored?: unknown;
  /** With SIGN_UP or `stored`, values to fill in. With neither, all of the first data, in place of the defaults. */
  initialData?: unknown;
  /** The result of `loadForm` for the same options, to draw before the first request. */
  initialForm?: Form;
  messages?: Partial<Messages>;
  /** The app's own checks, by pointer. Each runs when its field is left with a value, and before a submit. */
  checks?: Record<string, Check | undefined>;
  /** Whether to show one section at a time. */
  steps?: boolean;
  /** Whether to add a second field for each one with `confirm`. `UserForm` does so unless this is false. */
  confirm?: boolean;
  /** Called after each edit, with all that was entered. */
  onChange?: (data: unknown, pointer: string) => void;
  /** Gets the form in another way than from a stored schema. It must select `FORM_SELECTION`. */
  load?: (data: unknown, signal: AbortSignal, stored?: unknown) => Promise<Form>;
}

export interface FormState {
  /** The latest answer. Null until the first. */
  form: Form | null;
  /** The fields to show, with one for each item of a list. */
  fields: Field[];
  /** The outermost of those fields, in their sections. One entry for each step, or only one without `steps`. */
  steps: Part[][];
  /** The index of the step to show. */
  step: number;
  /** All that was entered. Hidden fields keep their values here, in case they are shown again. */
  data: unknown;
  /** The message to show at each pointer. Those that belong to no field are at "". */
  errors: ReadonlyMap<string, string>;
  /** Why the last request or submit did not succeed. */
  failure: string | null;
  isSubmitting: boolean;
  /** Whether a sign-up is on its way. It takes no edit, which could not be sent after it. */
  isLocked: boolean;
  /** Whether the app has accepted the latest submit, and nothing was edited after it. */
  isAccepted: boolean;
  /** A new object each time that the focus should move: to a field, to the form's error (""), or to a new step (null). */
  focus: { pointer: string | null } | null;
  /** The language tag to read and write numbers in. */
  locale: string;
  messages: Required<Messages>;
}
