// Keeps a draft in step with the server: one request at a time, and only the latest answer counts.

import { adjust, markStart } from "./adjust.js";
import { DEFAULT_TIMEOUT, localeOf, ServerError } from "./client.js";
import { Draft } from "./draft.js";
import { askForm } from "./load.js";
import type { FormOptions } from "./options.js";
import { enteredPointer, get, isSame } from "./pointer.js";
import { rebase } from "./rebase.js";
import type { Form } from "./types.js";
import { moveEdits, moveNotes } from "./upgrade.js";

/** Two defaults can each change the other. After this many requests in a row, the data stays as it is. */
const MOST_ROUNDS = 12;
const NO_USER = 'There is no user to edit. Set "stored" to the user from your backend';

export class Loader {
  readonly draft = new Draft();
  options!: FormOptions;
  form: Form | null = null;
  failure: Error | null = null;
  /** The last stored user that was given, as a copy. */
  stored: unknown;
  /** What the first data depends on, now and when it was last loaded. */
  #start = "";
  #loadedStart: string | undefined;
  /** The stored user that the draft's base came from. */
  #loadedUser: unknown;
  #initialData: unknown;
  /** Whether `#initialData` takes the place of the defaults. */
  #isWholeUser = false;
  #pending: { data: unknown; abort: AbortController; done: Promise<void> } | null = null;
  /** Runs while the form waits for its user. */
  #timer: ReturnType<typeof setTimeout> | undefined;
  readonly #onAnswer: () => void;

  constructor(options: FormOptions, onAnswer: () => void) {
    this.#onAnswer = onAnswer;
    this.configure(options);
    if (!options.initialForm || this.isWaiting) return;
    this.#begin(options.initialForm);
    // The values that were filled in are drawn at once, and judged by the first request.
    this.#accept(options.initialForm, this.draft.base, false);
  }

  /** A form from a server keeps its language, so that hydration finds the same texts. */
  get locale(): string {
    return this.options.locale ?? this.options.initialForm?.locale ?? localeOf(this.options);
  }

  /** The stored user in the shape of the latest answer's fields. */
  get shownStored(): unknown {
    return this.stored === undefined ? undefined : (this.form?.upgrade?.stored ?? this.stored);
  }

  get isWaiting(): boolean {
    return "stored" in this.options && this.stored === undefined && this.options.purpose !== "SIGN_UP";
  }

  /** Whether the answer that is here, or the one on its way, is about the data as it is. */
  get isCurrent(): boolean {
    return this.#pending ? this.#pending.data === this.draft.data : this.isSettled;
  }

  get isSettled(): boolean {
    const isStarted = this.#start === this.#loadedStart && !this.isWaiting;
    return isStarted && !this.#pending && !this.failure && this.draft.answered === this.draft.data;
  }

  /** Says whether the stored user or the initial data is new, so that the form must be asked for again. */
  configure(options: FormOptions): boolean {
    const [start, data] = [this.#start, this.draft.data];
    this.options = options;
    if ((options.stored ?? null) !== null) this.stored = JSON.parse(JSON.stringify(options.stored));
    if (this.#initialData === undefined && (options.initialData ?? null) !== null && !this.isWaiting) {
      this.#initialData = options.initialData;
      this.#isWholeUser = this.stored === undefined && options.purpose !== "SIGN_UP";
      if (this.#isWholeUser) rebase(this.draft, this.#initialData);
      else this.draft.prefill(this.#initialData);
    }
    // Another view can edit other values, and those that the data lacks would be cleared.
    const view = this.stored === undefined ? [this.#isWholeUser] : [this.stored, options.purpose, options.as];
    this.#start = JSON.stringify(view);
    return start !== this.#start || data !== this.draft.data;
  }

  /** Makes the next request start from the stored user again. */
  restart(): void {
    this.stop();
    this.#loadedStart = undefined;
  }

  ask(round = 0): void {
    this.stop();
    if (this.isWaiting) {
      const giveUp = (): void => {
        this.failure = new ServerError(NO_USER);
        this.#onAnswer();
      };
      this.#timer = setTimeout(giveUp, this.options.timeout ?? DEFAULT_TIMEOUT);
      return;
    }
    const [abort, { data }, start] = [new AbortController(), this.draft, this.#start];
    const isStart = start !== this.#loadedStart;
    const finish = (outcome: () => boolean): void => {
      if (abort.signal.aborted) return;
      this.#pending = null;
      if (outcome()) this.ask(round + 1);
      this.#onAnswer();
    };
    const accept = (form: Form): boolean => {
      if (!isStart) return this.#acceptUpgraded(form, data, round < MOST_ROUNDS);
      this.#begin(form);
      if (this.draft.data === this.draft.base) return this.#accept(form, this.draft.data, true);
      // The first answer may have come from a shared cache, so it is drawn without waiting for the second.
      if (!this.form) this.#accept(form, this.draft.base, false);
      return true;
    };
    const fail = (error: unknown): boolean => {
      this.failure = error instanceof Error ? error : new Error(String(error));
      return false;
    };
    const request = { ...this.options, locale: this.locale, stored: this.stored };
    const done = askForm(request, isStart ? this.#firstData : data, abort.signal).then(
      (form) => finish(() => accept(form)),
      (error: unknown) => finish(() => fail(error)),
    );
    this.#pending = { data, abort, done };
  }

  stop(): void {
    clearTimeout(this.#timer);
    this.#pending?.abort.abort();
    this.#pending = null;
  }

  /** Ends when no request is under way. */
  async idle(): Promise<void> {
    while (this.#pending) await this.#pending.done;
  }

  get #firstData(): unknown {
    return this.#isWholeUser && this.stored === undefined ? this.#initialData : undefined;
  }

  #begin(form: Form): void {
    const isNewer = this.#loadedUser !== undefined && !isSame(this.#loadedUser, this.stored);
    [this.#loadedStart, this.#loadedUser] = [this.#start, this.stored];
    moveEdits(this.draft, form.upgrade?.moves ?? []);
    rebase(this.draft, this.#firstData === undefined ? form.data : (form.upgrade?.data ?? this.#firstData), isNewer);
    markStart(this.draft, form.fields, form.data, (this.stored ?? this.#firstData) !== undefined);
  }

  /** Brings the draft to the shape of the answer first. Says whether to ask again. */
  #acceptUpgraded(form: Form, asked: unknown, mayAdjust: boolean): boolean {
    const [{ draft }, { data = null, stored = null, moves = [] }] = [this, form.upgrade ?? {}];
    if (data !== null) {
      // What was typed since the request is in the old shape too, so the old fields stay until it is upgraded.
      if (draft.data !== asked) return true;
      draft.data = asked = data;
      draft.base = stored ?? draft.base;
    }
    // With no old value in the data, only a key typed since the request can need a new name.
    if (draft.data === asked) moveNotes(draft, moves);
    else moveEdits(draft, moves);
    return this.#accept(form, asked, mayAdjust);
  }

  /** Says whether that changed the data. */
  #accept(form: Form, asked: unknown, mayAdjust: boolean): boolean {
    const { draft } = this;
    const own = (pointer: string): string => enteredPointer(pointer, asked, form.data);
    [this.form, this.failure, draft.answered] = [form, null, asked];
    draft.violations = form.violations.map((violation) => ({ ...violation, pointer: own(violation.pointer) }));
    draft.fields = form.fields.map((field) => ({
      ...field,
      pointer: own(field.pointer),
      parent: field.parent && own(field.parent),
    }));
    for (const { pointer, readOnly } of form.fields) {
      if (readOnly) draft.at(own(pointer)).accepted = get(form.data, pointer);
    }
    const before = draft.data;
    if (mayAdjust) adjust(draft, form.data, this.shownStored);
    return draft.data !== before;
  }
}
