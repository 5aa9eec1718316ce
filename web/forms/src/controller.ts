// Holds what a person has entered, and keeps the form in step with it. It knows no framework.

import { askSchema, FORM_SELECTION, localeOf, ServerError, type Target } from "./client.js";
import { blankItem, fieldAt, untouchedValue, withItems } from "./fields.js";
import { type Messages, messagesFor } from "./messages.js";
import { get, isObject, isWithin, set, steps } from "./pointer.js";
import type { Field, Form } from "./types.js";

export interface FormOptions extends Target {
  /** A stored user, for a profile page. Without it, the form starts from the schema's defaults. */
  initialData?: unknown;
  messages?: Partial<Messages>;
  /** Gets the form in another way than from a stored schema. It must select `FORM_SELECTION`. */
  load?: (data: unknown, signal: AbortSignal) => Promise<Form>;
}

export interface FormState {
  /** The latest answer. Null until the first. */
  form: Form | null;
  /** The fields to show, with one for each item of a list. */
  fields: Field[];
  /** All that was entered. Hidden fields keep their values here, in case they are shown again. */
  data: unknown;
  /** The message to show at each pointer. Those that belong to no field are at "". */
  errors: ReadonlyMap<string, string>;
  /** Why the last request failed. */
  failure: string | null;
  isSubmitting: boolean;
  messages: Messages;
}

export class FormController {
  #options: FormOptions;
  #listeners = new Set<() => void>();
  #state: FormState;
  #form: Form | null = null;
  #data: unknown;
  /** The data that `#form` is the answer for. */
  #answered: unknown;
  /** What was typed, where the value alone does not give it back. */
  #texts = new Map<string, string>();
  /** The fields that someone has left. */
  #left = new Set<string>();
  /** The fields that have been given their first value, or have been changed. */
  #started = new Set<string>();
  #wasSubmitted = false;
  #isSubmitting = false;
  #failure: Error | null = null;
  #pending: { abort: AbortController; done: Promise<void> } | null = null;

  /** Call `refresh` to get the first form. */
  constructor(options: FormOptions) {
    this.#options = options;
    this.#data = options.initialData;
    this.#state = this.#describe();
  }

  getState = (): FormState => this.#state;

  /** Calls the listener after each change of the state, until the result is called. */
  subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  /** Uses these options from the next request on. What was entered is kept. */
  configure(options: FormOptions): void {
    this.#options = options;
  }

  value(pointer: string): unknown {
    return get(this.#data, pointer);
  }

  /** The text that was given to `change`, if any. */
  text(pointer: string): string | undefined {
    return this.#texts.get(pointer);
  }

  /** `undefined` clears the field. `text` is what was typed, for an input whose text is not its value. */
  change(pointer: string, value: unknown, text?: string): void {
    const field = fieldAt(this.#state.fields, pointer);
    if (value === undefined && field) value = this.#cleared(field);
    this.#put(pointer, value);
    if (text === undefined) this.#texts.delete(pointer);
    else this.#texts.set(pointer, text);
    if (field?.affectsForm) void this.refresh();
    this.#publish();
  }

  /** Call when the focus leaves a field. Its error is shown from then on. */
  leave(pointer: string): void {
    this.#left.add(pointer);
    if (this.#data !== this.#answered || this.#failure) void this.refresh();
    this.#publish();
  }

  addItem(list: string): void {
    const template = this.#state.fields.find((field) => field.pointer === `${list}/-`);
    if (template) this.change(list, [...this.#items(list), template.default ?? blankItem(template)]);
  }

  removeItem(list: string, index: number): void {
    // What is known about each later item moves up with it.
    const moved = (pointer: string): string[] => {
      if (!pointer.startsWith(`${list}/`)) return [pointer];
      const [, step, rest] = pointer.slice(list.length).match(/^\/([^/]*)(.*)$/s)!;
      return Number(step) === index ? [] : [Number(step) > index ? `${list}/${Number(step) - 1}${rest}` : pointer];
    };
    this.#left = new Set([...this.#left].flatMap(moved));
    this.#started = new Set([...this.#started].flatMap(moved));
    this.#texts = new Map(
      [...this.#texts].flatMap(([pointer, text]) => moved(pointer).map((to) => [to, text] as const)),
    );
    const rest = this.#items(list).filter((_, other) => other !== index);
    this.change(list, rest.length > 0 ? rest : undefined);
  }

  /** Shows every error. Gives the data to store if it is valid, and `undefined` if it is not or the server was not reached. */
  async submit(): Promise<unknown> {
    this.#isSubmitting = true;
    this.#publish();
    // The person may go on typing while an answer is on its way.
    do await this.refresh();
    while (!this.#failure && this.#data !== this.#answered);
    this.#wasSubmitted = true;
    this.#isSubmitting = false;
    this.#publish();
    return !this.#failure && this.#form?.valid ? this.#form.data : undefined;
  }

  /** Asks for the form again, and ends when no request is under way. An answer to an earlier request is ignored. */
  async refresh(): Promise<void> {
    this.#ask();
    while (this.#pending) await this.#pending.done;
  }

  #ask(): void {
    this.#pending?.abort.abort();
    const [abort, options, data] = [new AbortController(), this.#options, this.#data];
    const load = async (): Promise<Form> =>
      options.load ? options.load(data, abort.signal) : askSchema(options, "form", FORM_SELECTION, data, abort.signal);
    const finish = (outcome: () => void): void => {
      if (abort.signal.aborted) return;
      this.#pending = null;
      outcome();
      this.#publish();
    };
    const done = load().then(
      (form) => finish(() => this.#accept(form, data)),
      (error: unknown) => finish(() => (this.#failure = error instanceof Error ? error : new Error(String(error)))),
    );
    this.#pending = { abort, done };
  }

  #accept(form: Form, asked: unknown): void {
    const isStoredUser = !this.#form && asked !== undefined;
    if (this.#data === undefined && asked === undefined) this.#data = asked = form.data;
    [this.#form, this.#answered, this.#failure] = [form, asked, null];
    const before = this.#data;
    for (const field of form.fields) {
      const hasParent =
        field.parent === null ||
        (isObject(get(form.data, field.parent)) && !Array.isArray(get(form.data, field.parent)));
      // An answer about an item that has since been removed must not bring it back.
      if (!hasParent || field.readOnly || this.#started.has(field.pointer) || before !== asked) continue;
      // A stored user who lacks a value has chosen to.
      const first = (isStoredUser ? null : field.default) ?? (field.required ? untouchedValue(field) : undefined);
      if (first !== undefined && this.value(field.pointer) === undefined) this.#put(field.pointer, first);
      if (field.default !== null) this.#started.add(field.pointer);
    }
    if (this.#data !== before) this.#ask();
  }

  #cleared(field: Field): unknown {
    if (field.parent !== null && Array.isArray(this.value(field.parent)))
      return field.nullable ? null : blankItem(field);
    return field.required ? untouchedValue(field) : undefined;
  }

  #put(pointer: string, value: unknown): void {
    // A tuple's item can be set before the tuple exists.
    for (const { kind, pointer: list } of this.#state.fields) {
      if (kind === "LIST" && pointer.startsWith(`${list}/`) && !Array.isArray(this.value(list)))
        this.#data = set(this.#data, steps(list), []);
    }
    this.#data = set(this.#data, steps(pointer), value) ?? (pointer === "" ? null : {});
    this.#started.add(pointer);
  }

  #items(list: string): unknown[] {
    const items = this.value(list);
    return Array.isArray(items) ? items : [];
  }

  #errors(fields: Field[]): Map<string, string> {
    const errors = new Map<string, string>();
    for (const { pointer, keyword, message } of this.#form?.violations ?? []) {
      const field = fieldAt(fields, pointer);
      const place = field?.pointer ?? "";
      const isCurrent = get(this.#answered, place) === this.value(place);
      const isShown =
        this.#wasSubmitted ||
        [...this.#left].some((left) => (field?.kind === "LIST" ? isWithin(left, place) : left === place));
      // "Must be an email address" says more than a pattern that fails with it.
      if (isCurrent && isShown && (!errors.has(place) || keyword === "format")) errors.set(place, message);
    }
    return errors;
  }

  #describe(): FormState {
    const [form, data, failure] = [this.#form, this.#data, this.#failure];
    const messages = { ...messagesFor(`${form?.locale ?? ""},${localeOf(this.#options)}`), ...this.#options.messages };
    const fields = withItems(form?.fields ?? [], data);
    const explained = failure instanceof ServerError ? failure.message : failure && messages.networkFailure;
    return {
      form,
      fields,
      data,
      errors: this.#errors(fields),
      failure: explained,
      isSubmitting: this.#isSubmitting,
      messages,
    };
  }

  #publish(): void {
    this.#state = this.#describe();
    this.#listeners.forEach((listener) => listener());
  }
}
