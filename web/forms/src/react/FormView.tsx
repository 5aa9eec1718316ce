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
}

function PartView({ section, fields }: Part): ReactNode {
  const inputs = fields.map((field) => <FieldView key={field.pointer} field={field} />);
  if (!section) return inputs;
  return (
    <fieldset className="sg-section">
      <legend>{section.title}</legend>
      {section.description && <p className="sg-help">{section.description}</p>}
      {inputs}
    </fieldset>
  );
}

export function FormView({ state, controller, id, onSubmit, components = {}, className, children }: Props): ReactNode {
  const { form, steps, step, errors, failure, focus, isSubmitting, messages } = state;
  const [element, latest, handled] = [useRef<HTMLFormElement>(null), useRef(onSubmit), useRef(focus)];
  useEffect(() => void (latest.current = onSubmit));
  const placeOf = (pointer: string): HTMLElement | undefined =>
    [...element.current!.querySelectorAll<HTMLElement>("[data-pointer]")].find(
      ({ dataset }) => dataset.pointer === pointer,
    );
  // An upgrade step can replace the input that has the focus now, before this is drawn.
  const active = (element.current?.getRootNode() as Document | undefined)?.activeElement;
  const activePointer = active?.closest<HTMLElement>("[data-pointer]")?.dataset.pointer;
  useEffect(() => {
    if (form?.upgrade && activePointer && !active.isConnected)
      focusWithin(placeOf(movedPointer(activePointer, form.upgrade.moves)));
  }, [form]);
  useEffect(() => {
    if (!focus || focus === handled.current) return;
    handled.current = focus;
    if (focus.pointer === null) element.current!.querySelector<HTMLElement>("[aria-current=step]")?.focus();
    else focusWithin(placeOf(focus.pointer));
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
      {general && (
        <p className="sg-alert" role="alert" tabIndex={-1} data-pointer="" data-invalid>
          {general}
        </p>
      )}
      {failure && (
        <p className="sg-alert" role="alert">
          {failure}
        </p>
      )}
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
      <p className="sg-status" aria-live="polite">
        {isBusy && messages.busy}
      </p>
    </form>
  );
}
