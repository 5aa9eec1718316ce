// Draws a controller's state. `UserForm` and the custom element both use it.

import { type FormEvent, type ReactNode, useEffect, useRef } from "react";
import type { FormController } from "../controller.js";
import type { FormState } from "../options.js";
import { movedPointer } from "../upgrade.js";
import type { Part } from "../view.js";
import { type FieldComponents, FieldView, FormContext } from "./FieldView.js";
import { focusWithin } from "./focus.js";

export interface ViewProps {
  /**
   * Gets valid data, without the values of hidden fields. The form is busy until it ends. It can give back
   * `{ errors: { "/email": "…" } }` or a `Response`, and a throw shows a general failure.
   */
  onSubmit(data: unknown): unknown;
  /** Replaces the inputs of a pointer, a widget or a kind. */
  components?: FieldComponents;
  /** Added to the form's own class. */
  className?: string;
  /** Replaces the submit button. */
  children?: ReactNode;
}

interface Props extends ViewProps {
  state: FormState;
  controller: FormController;
  id: string;
  /** Drawn under the buttons, to tell how the last submit ended. */
  result?: ReactNode;
}

/** Says that a submit was accepted. */
export function Success({ children }: { children: ReactNode }): ReactNode {
  return (
    <div className="sg-success" dir="auto">
      {children}
    </div>
  );
}

function PartView({ section, fields }: Part): ReactNode {
  const inputs = fields.map((field) => <FieldView key={field.pointer} field={field} />);
  if (!section) return inputs;
  return (
    <fieldset className="sg-section">
      <legend>{section.title}</legend>
      {section.description && (
        <p className="sg-help" dir="auto">
          {section.description}
        </p>
      )}
      {inputs}
    </fieldset>
  );
}

export function FormView(props: Props): ReactNode {
  const { state, controller, id, onSubmit, components = {}, className, children, result } = props;
  const { form, steps, step, errors, failure, focus, isSubmitting, messages } = state;
  const [element, latest, handled] = [useRef<HTMLFormElement>(null), useRef(onSubmit), useRef(focus)];
  useEffect(() => void (latest.current = onSubmit));
  const placeOf = (pointer: string): HTMLElement | undefined =>
    [...element.current!.querySelectorAll<HTMLElement>("[data-pointer]")].find(
      ({ dataset }) => dataset.pointer === pointer,
    );
  // The input that has the focus now can be gone once this is drawn: renamed by an upgrade step, or an empty item.
  const activeElement = (): Element | null | undefined => (element.current?.getRootNode() as Document)?.activeElement;
  const active = activeElement();
  const activePointer = active?.closest<HTMLElement>("[data-pointer]")?.dataset.pointer;
  const wasInside = element.current?.contains(active ?? null);
  useEffect(() => {
    if (!wasInside || !activePointer || active.isConnected || (activeElement() ?? document.body) !== document.body)
      return;
    let pointer = movedPointer(activePointer, form?.upgrade?.moves ?? []);
    while (pointer && !placeOf(pointer)) pointer = pointer.slice(0, pointer.lastIndexOf("/"));
    if (pointer) focusWithin(placeOf(pointer));
  });
  // After Enter in a long form, the result would be off screen.
  const [wasSubmitting, hasResult] = [useRef(false), Boolean(result)];
  useEffect(() => {
    if (hasResult || (wasSubmitting.current && !isSubmitting))
      element.current!.querySelector(".sg-notices > *, .sg-result > *")?.scrollIntoView({ block: "nearest" });
    wasSubmitting.current = isSubmitting;
  }, [isSubmitting, hasResult]);
  useEffect(() => {
    if (!focus || focus === handled.current) return;
    handled.current = focus;
    if (focus.pointer === null) element.current!.querySelector<HTMLElement>("[aria-current=step]")?.focus();
    else {
      // The focus alone can leave the message under an input off screen.
      placeOf(focus.pointer)?.scrollIntoView({ block: "nearest" });
      focusWithin(placeOf(focus.pointer));
    }
  }, [focus, element, handled]);

  const isLast = step === steps.length - 1;
  const submit = (event: FormEvent): void => {
    event.preventDefault();
    void (isLast ? controller.submit((data) => latest.current(data)) : controller.next());
  };
  const isBusy = isSubmitting || (!form && !failure);
  const general = state.fields[0]?.pointer === "" ? undefined : errors.get("");
  // The second click of a double click would skip a step, or submit twice.
  const button = (
    <button
      className="sg-submit"
      aria-disabled={isSubmitting || undefined}
      onClick={(event) => event.detail > 1 && event.preventDefault()}
    >
      {isLast ? messages.submit : messages.next}
    </button>
  );
  return (
    <form
      ref={element}
      className={className ? `sg-form ${className}` : "sg-form"}
      method="post"
      noValidate
      lang={form?.locale}
      dir={form?.rightToLeft ? "rtl" : "ltr"}
      aria-busy={isBusy}
      onSubmit={submit}
      // A date input keeps half a date to itself, so the controller cannot refuse it.
      onKeyDown={(event) =>
        state.isLocked && /^(\d|Backspace|Delete|Arrow(Up|Down))$/.test(event.key) && event.preventDefault()
      }
    >
      {steps.length > 1 && (
        <ol className="sg-steps">
          {steps.map((parts, index) => {
            const section = parts.find((part) => part.section)!.section!;
            return (
              <li
                key={section.key}
                aria-current={index === step ? "step" : undefined}
                tabIndex={index === step ? -1 : undefined}
              >
                {index === step ? (
                  section.title
                ) : (
                  <button type="button" onClick={() => controller.showStep(index)}>
                    {section.title}
                  </button>
                )}
              </li>
            );
          })}
        </ol>
      )}
      <FormContext.Provider value={{ state, controller, components, id }}>
        {steps[step].map((part, index, { length }) => (
          <PartView key={part.section ? `#${part.section.key}` : String(index === length - 1)} {...part} />
        ))}
      </FormContext.Provider>
      <div className="sg-notices">
        {general && (
          <p className="sg-alert" role="alert" dir="auto" tabIndex={-1} data-pointer="" data-invalid>
            {general}
          </p>
        )}
        {failure && (
          <p className="sg-alert" role="alert" dir="auto">
            {failure}
          </p>
        )}
      </div>
      {form && steps.length === 1 && (children ?? button)}
      {steps.length > 1 && (
        <div className="sg-buttons">
          {step > 0 && (
            <button type="button" onClick={controller.back}>
              {messages.back}
            </button>
          )}
          {(isLast && children) || button}
        </div>
      )}
      {!form && failure && (
        <button type="button" onClick={() => void controller.refresh()}>
          {messages.retry}
        </button>
      )}
      <div className="sg-result" aria-live="polite">
        {result}
      </div>
      <p className="sg-status" aria-live="polite">
        {isBusy && messages.busy}
      </p>
    </form>
  );
}
