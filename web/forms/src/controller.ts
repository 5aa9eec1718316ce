// Holds what a person has entered, and keeps the form in step with it. It knows no framework.

import { runCheck } from "./checks.js";
import { DEFAULT_TIMEOUT, ServerError } from "./client.js";
import type { Draft, Notes } from "./draft.js";
import { alternativesTo, clashesOf, faultsOf, shownErrors } from "./errors.js";
import { blankItem, fieldAt } from "./fields.js";
import { Loader } from "./loader.js";
import { messagesFor, regionalLocale } from "./messages.js";
import type { FormOptions, FormState } from "./options.js";
import { isResponse, Later, noteRefusal, noteSaved, refusalIn } from "./outcome.js";
import { get, isSame, isWithin } from "./pointer.js";
import { isNumeric } from "./text.js";
import type { Field } from "./types.js";
import { COPY, isIn, partsOf, screenOf, shownData, shownFields, stepsOf } from "./view.js";

export class FormController {
  readonly #loader: Loader;
  readonly #draft: Draft;
  readonly #listeners = new Set<() => void>();
  #state: FormState;
  /** The data with the stored values of read-only fields. */
  #shown: unknown;
  #isStarted = false;
  /** Aborts to cancel a submit or a step forward that still waits for the server. */
  #attempt: { abort: AbortController; isSubmit: boolean } | null = null;
  /** The call of the app's submit function that the form waits for, with the count of edits that it holds. */
  #sending: { edits: number } | null = null;
  /** The call that the form has stopped waiting for, until the person tries again. */
  #overdue: object | null = null;
  #lastSend: Promise<boolean> | undefined;
  #edits = 0;
  /** The field that was changed last, until it is left. */
  #typing: [pointer: string, notes: Notes] | undefined;
  /** A sign-up that the backend has accepted. It is not sent again while the next page loads. */
  #signedUp: { edits: number; until: number } | undefined;
  #notice: "submitFailure" | "noAnswer" | "formChanged" | "notSent" | null = null;
  #isAccepted = false;
  /** The id of the section that is the current step. */
  #section: string | undefined;
  #focus: FormState["focus"] = null;

  /** Call `refresh` to get the first form. */
  constructor(options: FormOptions) {
    this.#loader = new Loader(options, () => this.#answered());
    this.#draft = this.#loader.draft;
    this.#state = this.#describe();
    // Private fields cannot be read through a proxy, such as Vue's `reactive`, so each method is bound.
    const methods = this as unknown as Record<string, () => unknown>;
    for (const name of Object.getOwnPropertyNames(FormController.prototype)) {
      if (name !== "constructor") methods[name] = methods[name].bind(this);
    }
  }

  getState = (): FormState => this.#state;

  /** Calls the listener after each change of the state, until the result is called. */
  subscribe = (listener: () => void): (() => void) => {
    this.#listeners.add(listener);
    return () => this.#listeners.delete(listener);
  };

  /** Uses these options from the next request on, which is at once for a new stored user. What was entered is kept. */
  configure(options: FormOptions): void {
    const old = this.#loader.options;
    const isNew = this.#loader.configure(options);
    if (isNew && this.#isStarted) this.#loader.ask();
    if (isNew || !isSame([old.steps, old.confirm, old.messages], [options.steps, options.confirm, options.messages]))
      this.#publish();
  }

  value(pointer: string): unknown {
    return pointer.endsWith(COPY) ? this.#draft.at(pointer).copy : get(this.#shown, pointer);
  }

  /** The text that was given to `change`, if any. */
  text(pointer: string): string | undefined {
    return this.#draft.at(pointer).text;
  }

  /**
   * `undefined` clears the field. `text` is what was typed, for an input whose text is not its value. `fault` says
   * why that text has no value, and blocks the form until the next change.
   */
  change(pointer: string, value: unknown, text?: string, fault?: string): void {
    if (this.#state.isLocked) return this.#publish();
    const [draft, notes] = [this.#draft, this.#draft.at(pointer)];
    const field = fieldAt(this.#state.fields, pointer);
    if (value === undefined && field?.pointer === pointer && !field.confirms) value = draft.cleared(field);
    if (isSame([value, text, fault], [this.value(pointer), notes.text, notes.fault]) && notes.source === "edit") return;
    if (pointer.endsWith(COPY)) notes.copy = value;
    else draft.replace(pointer, value);
    Object.assign(notes, { text, fault, isSetUnseen: field?.pointer !== pointer });
    this.#typing = [pointer, notes];
    this.#edited(pointer, field?.affectsForm ?? false);
  }

  /** Call when the focus leaves a field. Its error is shown from then on. */
  leave(pointer: string): void {
    this.#typing = undefined;
    if (!this.#loader.isCurrent) this.#loader.ask();
    for (const field of this.#state.fields.filter((each) => isWithin(pointer, each.pointer))) {
      const notes = this.#draft.at(field.pointer);
      if (field.kind !== "GROUP") notes.isLeft = true;
      if (!isSame(notes.check?.value, this.#draft.value(field.pointer))) void this.#check(field);
    }
    this.#draft.at(pointer).isLeft = true;
    this.#publish();
  }

  addItem(list: string): void {
    const template = this.#state.fields.find((field) => field.pointer === `${list}/-`);
    if (!template || this.#state.isLocked) return;
    const items = this.#draft.items(list);
    this.#draft.put(list, [...items, template.default ?? blankItem(template)]);
    this.#draft.at(`${list}/${items.length}`).source = "edit";
    this.#edited(list, true);
  }

  removeItem(list: string, index: number): void {
    if (this.#state.isLocked) return;
    this.#typing = undefined;
    this.#draft.removeItem(list, index);
    this.#edited(list, true);
  }

  /**
   * Shows every error. Gives the data to store if it is valid and is what the person saw, and otherwise `undefined`.
   * `send` gets that data, and the form is busy until it ends. It can give back `{ errors }` or a `Response`.
   */
  async submit(send?: (data: unknown) => unknown): Promise<unknown> {
    if (this.#signedUp?.edits === this.#edits && Date.now() < this.#signedUp.until) return undefined;
    if (!(await this.#verify(true, () => true))) return undefined;
    const { data } = this.#loader.form!;
    for (const notes of this.#draft.notes.values()) notes.refusal = notes.clash = undefined;
    if (!send) this.#publish();
    return !send || (await (this.#lastSend = this.#send(send, data))) ? data : undefined;
  }

  /** Goes to the next step if this one has no error, and says whether it did. */
  async next(): Promise<boolean> {
    const isInStep = (pointer: string): boolean => isIn(this.#state.steps[this.#state.step], pointer);
    const hasLaterAlternative = (pointer: string): boolean =>
      alternativesTo(this.#draft, pointer).some((other) => this.#stepOf(other) > this.#state.step);
    if (!(await this.#verify(false, isInStep, hasLaterAlternative))) return false;
    return this.#goTo(this.#state.step + 1, null);
  }

  back(): void {
    this.showStep(this.#state.step - 1);
  }

  /** Checks nothing, because the cause of this step's error can be in another. */
  showStep(index: number): void {
    this.#cancelAttempt();
    this.#goTo(index, null);
  }

  /** Asks for the form again, and ends when no request is under way. An answer to an earlier request is ignored. */
  async refresh(): Promise<void> {
    this.#isStarted = true;
    this.#loader.ask();
    await this.#loader.idle();
  }

  /** Call when the form leaves the page. It stops the requests, and a submit that has not been sent. */
  cancel(): void {
    this.#isStarted = false;
    this.#cancelAttempt();
    this.#loader.stop();
    for (const { check } of this.#draft.notes.values()) check?.abort.abort();
    this.#publish();
  }

  /** A newer stored user can move the item that the person is typing in, and a newer schema the field. The focus follows it. */
  #answered(): void {
    const moved = [...this.#draft.notes].find(([at, notes]) => notes === this.#typing?.[1] && at !== this.#typing[0]);
    if (moved) [this.#typing, this.#focus] = [moved, { pointer: moved[0] }];
    this.#publish();
  }

  #cancelAttempt(): void {
    this.#attempt?.abort.abort();
    this.#attempt = null;
  }

  #edited(pointer: string, affectsForm: boolean): void {
    const isCopy = pointer.endsWith(COPY);
    this.#edits++;
    if (!isCopy) this.#draft.at(pointer).source = "edit";
    for (const [other, notes] of this.#draft.notes) {
      if (isWithin(pointer, other)) notes.refusal = undefined;
    }
    if (this.#attempt?.isSubmit) this.#notice = "notSent";
    else if (this.#notice === "formChanged") this.#notice = null;
    this.#isAccepted = false;
    this.#cancelAttempt();
    if (affectsForm) this.#loader.ask();
    this.#publish();
    if (!isCopy) this.#loader.options.onChange?.(this.#draft.data, pointer);
  }

  async #check(field: Field): Promise<void> {
    const { options, shownStored: stored } = this.#loader;
    if (!options.checks) return;
    await runCheck(this.#draft, field, { ...options, stored });
    this.#publish();
  }

  /**
   * Asks the server and the checks, and says whether the fields in scope are right and still look as they did. The
   * error of a field that `canWait` does not count.
   */
  async #verify(
    isSubmit: boolean,
    isInScope: (pointer: string) => boolean,
    canWait?: (pointer: string) => boolean,
  ): Promise<boolean> {
    // A profile's newer edits are saved after the save that is under way. A second sign-up would be another user.
    const isRepeat = this.#sending && (this.#sending.edits === this.#edits || this.#loader.stored === undefined);
    if (this.#attempt || isRepeat || this.#loader.isWaiting) return false;
    const [draft, abort] = [this.#draft, new AbortController()];
    const inScope = (): Field[] => this.#state.fields.filter(({ pointer }) => isInScope(pointer));
    const clashes = (): string[] => clashesOf(draft, inScope(), this.#state.messages, this.#state.locale);
    // The person's last choice can be about to hide a field.
    const mayHide = draft.fields.some(({ pointer, affectsForm }) => affectsForm && !draft.isAnswered(pointer));
    draft.removeEmptyItems(inScope());
    [this.#attempt, this.#notice, this.#overdue, this.#isAccepted] = [{ abort, isSubmit }, null, null, false];
    this.#publish();
    const [wasLoaded, seen, seenClashes] = [this.#state.form !== null, screenOf(draft, inScope()), clashes()];

    const cancelled = new Promise((resolve) => abort.signal.addEventListener("abort", resolve));
    if (this.#sending) await Promise.race([this.#lastSend, cancelled]);
    if (abort.signal.aborted) return false;
    const answers = Promise.all([this.refresh(), ...inScope().map((field) => this.#check(field))]);
    await Promise.race([answers.then(() => this.#loader.idle()), cancelled]);
    if (abort.signal.aborted) return false;
    this.#attempt = null;

    const now = screenOf(draft, inScope());
    const isNew = (pointer: string): boolean =>
      wasLoaded && ![...draft.notes].some(([outer, notes]) => notes.isSetUnseen && isWithin(pointer, outer));
    const changed = [...now].find(([at, text]) => (seen.has(at) ? seen.get(at) !== text : isNew(at)));
    const hasLost = !mayHide && [...seen].some(([pointer, text]) => text !== "" && !now.has(pointer));
    const isAsSeen = !changed && !hasLost && clashes().every((clash) => seenClashes.includes(clash));
    if (!this.#loader.failure) {
      const isDue = (pointer: string): boolean => isInScope(pointer) && !canWait?.(pointer);
      for (const { pointer } of [...inScope(), { pointer: "" }]) draft.at(pointer).isLeft ||= isDue(pointer);
      const faults = faultsOf(draft, this.#state.fields, this.#state.messages);
      // Only the backend can take back its refusal, so that stops a step forward but not a submit.
      const blocks = (pointer: string): boolean => isDue(pointer) && (faults.has(pointer) || !isSubmit);
      if (!isAsSeen) this.#notice = "formChanged";
      this.#state = this.#describe();
      if (this.#focusError(blocks)) return false;
      if (isAsSeen && this.#loader.isSettled) return true;
      this.#notice = "formChanged";
      if (changed) this.#goTo(this.#stepOf(changed[0]), changed[0]);
    }
    this.#publish();
    return false;
  }

  /** Says whether the app accepted the data. After a long wait the person may try again, and a late answer still counts. */
  async #send(send: (data: unknown) => unknown, data: unknown): Promise<boolean> {
    const [draft, { stored, options }] = [this.#draft, this.#loader];
    const [entered, base, edits, timeout] = [draft.data, draft.base, this.#edits, options.timeout ?? DEFAULT_TIMEOUT];
    const sending = { edits, data, isOver: false };
    this.#sending = sending;
    draft.submissions.push(sending);
    this.#publish();
    const stopWaiting = (notice: "noAnswer" | null): void => {
      if (this.#sending !== sending) return;
      this.#cancelAttempt();
      [this.#sending, this.#overdue, this.#notice] = [null, sending, notice];
      this.#publish();
    };
    const timer = setTimeout(stopWaiting, timeout, "noAnswer");
    let refusal: Awaited<ReturnType<typeof refusalIn>> = [];
    try {
      let outcome = await send(data);
      if (outcome instanceof Later) {
        stopWaiting(null);
        outcome = await outcome.answer;
      }
      refusal = await refusalIn(outcome);
      if (!refusal && isResponse(outcome) && options.purpose === "SIGN_UP")
        this.#signedUp = { edits, until: Date.now() + timeout };
    } catch (error) {
      console.error(error);
    }
    clearTimeout(timer);
    sending.isOver = true;
    const [wasTriedAgain, wasEdited] = [this.#sending !== sending && this.#overdue !== sending, edits !== this.#edits];
    if (wasTriedAgain && (refusal || wasEdited)) return !refusal;
    // If the first try succeeds late, the second try's errors are wrong: "email taken" would refer to the first.
    if (wasTriedAgain) for (const notes of draft.notes.values()) notes.refusal = undefined;
    if (wasTriedAgain || refusal) this.#cancelAttempt();
    this.#isAccepted = !refusal && !wasEdited;
    [this.#sending, this.#notice] = [null, refusal || this.#isAccepted || this.#attempt ? null : "notSent"];
    if (refusal) noteRefusal(draft, this.#state.fields, refusal, entered, data);
    else if (stored !== undefined) {
      noteSaved(draft, (pointer) => !wasEdited || get(entered, pointer) === draft.value(pointer), this.#loader.stored);
      if (draft.base === base) draft.base = entered;
      if (!isSame(stored, this.#loader.stored)) this.#loader.restart();
      if (this.#isStarted && !this.#loader.isCurrent) this.#loader.ask();
    }
    this.#state = this.#describe();
    // Moving the focus of someone who has typed on would send their next keys to another field.
    const isRefused = (pointer: string): boolean => draft.at(pointer).refusal !== undefined;
    if (refusal && (wasEdited || !this.#focusError(isRefused))) this.#notice = "submitFailure";
    this.#publish();
    return !refusal;
  }

  /** Says whether there is an error to go to. */
  #focusError(isWanted: (pointer: string) => boolean): boolean {
    const { fields, steps, errors } = this.#state;
    const outer = steps.flat().flatMap((part) => part.fields);
    const inOrder = outer.flatMap(({ pointer }) => fields.filter((field) => isWithin(field.pointer, pointer)));
    const first = [...inOrder, { pointer: "" }].find(({ pointer }) => errors.has(pointer) && isWanted(pointer));
    return first !== undefined && this.#goTo(this.#stepOf(first.pointer), first.pointer);
  }

  #stepOf(pointer: string): number {
    const index = this.#state.steps.findIndex((parts) => isIn(parts, pointer));
    return index < 0 ? this.#state.step : index;
  }

  #goTo(step: number, pointer: string | null): boolean {
    const parts = this.#state.steps[step];
    if (parts) [this.#section, this.#focus] = [parts.find((part) => part.section)?.section?.key, { pointer }];
    this.#publish();
    return parts !== undefined;
  }

  #describe(): FormState {
    const [draft, { form, failure, options, shownStored: stored, locale: requested }] = [this.#draft, this.#loader];
    const last: FormState | undefined = this.#state;
    const messages = messagesFor(`${form?.locale ?? ""},${requested}`);
    Object.assign(
      messages,
      Object.fromEntries(Object.entries(options.messages ?? {}).filter(([, text]) => text !== undefined)),
    );
    const locale = regionalLocale(form?.locale ?? "", requested);
    // A number that was typed in one language can mean another in the next.
    if (locale !== last?.locale) {
      for (const notes of draft.fields.filter(isNumeric).map(({ pointer }) => draft.at(pointer)))
        if (!notes.fault) notes.text = undefined;
    }
    this.#shown = shownData(draft, stored);
    const fields = shownFields(draft, this.#shown, messages, options);
    const parts = partsOf(fields, form?.sections ?? []);
    const steps = options.steps ? stepsOf(parts) : [parts];
    const step = steps.findIndex((each) => each.some(({ section }) => section?.key === (this.#section ?? null)));
    const explained = failure instanceof ServerError ? failure.message : failure && messages.networkFailure;
    return {
      form,
      fields,
      steps,
      step: step < 0 ? Math.min(last?.step ?? 0, steps.length - 1) : step,
      data: draft.data,
      errors: shownErrors(draft, fields, messages, locale),
      failure: this.#notice ? messages[this.#notice] : explained,
      isSubmitting: this.#attempt !== null || this.#sending !== null,
      isLocked: this.#sending !== null && options.purpose === "SIGN_UP",
      isAccepted: this.#isAccepted,
      focus: this.#focus,
      locale,
      messages,
    };
  }

  #publish(): void {
    this.#state = this.#describe();
    this.#listeners.forEach((listener) => listener());
  }
}
