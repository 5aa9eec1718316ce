import { type FormEvent, type ReactNode, useEffect, useId, useRef, useState } from "react";
import type { FormOptions } from "../controller.js";
import type { Field } from "../types.js";
import { type FieldComponents, FieldView, FormContext, focusWithin } from "./FieldView.js";
import { useUserForm } from "./useUserForm.js";

export interface UserFormProps extends FormOptions {
  /** Called with valid data, without the values of hidden fields. The form cannot be submitted again until it ends. */
  onSubmit: (data: unknown) => unknown;
  /** Replaces the inputs of a pointer, a widget or a kind. */
  components?: FieldComponents;
  /** Replaces the submit button. */
  children?: ReactNode;
}

export function UserForm({ onSubmit, components = {}, children, ...options }: UserFormProps): ReactNode {
  const [state, controller] = useUserForm(options);
  const { form, fields, errors, failure, messages } = state;
  const [element, id, isBusy] = [useRef<HTMLFormElement>(null), useId(), useRef(false)];
  const [refusals, setRefusals] = useState(0);
  useEffect(() => {
    if (refusals > 0) focusWithin(element.current?.querySelector("[data-invalid]"));
  }, [refusals, element]);

  async function submit(event: FormEvent): Promise<void> {
    event.preventDefault();
    if (isBusy.current) return;
    isBusy.current = true;
    try {
      const data = await controller.submit();
      if (data === undefined) setRefusals((count) => count + 1);
      else await onSubmit(data);
    } finally {
      isBusy.current = false;
    }
  }

  const show = (some: Field[]): ReactNode => some.map((field) => <FieldView key={field.pointer} field={field} />);
  const top = fields.filter((field) => field.parent === null);
  // A group that wraps the whole form needs no frame, and its fields can be in different sections.
  const wrapper = top.length === 1 && top[0].kind === "GROUP" ? top[0].pointer : null;
  const outer = fields.filter((field) => field.parent === wrapper);
  const sections = form?.sections.filter((section) => outer.some((field) => field.section === section.id)) ?? [];
  // Fields with no section stay before the sections if they are written before them.
  const first = outer.findIndex((field) => field.section !== null);
  const [before, after] =
    first < 0 ? [outer, []] : [outer.slice(0, first), outer.slice(first).filter((field) => field.section === null)];
  const general = top[0]?.pointer === "" ? undefined : (errors.get("") ?? errors.get(wrapper ?? ""));
  return (
    <form
      ref={element}
      className="sg-form"
      method="post"
      noValidate
      lang={form?.locale}
      dir={form?.rightToLeft ? "rtl" : "ltr"}
      aria-busy={state.isSubmitting || (!form && !failure)}
      onSubmit={submit}
    >
      <FormContext.Provider value={{ state, controller, components, id }}>
        {show(before)}
        {sections.map((section) => (
          <fieldset key={section.id} className="sg-section">
            <legend>{section.title}</legend>
            {section.description && <p className="sg-help">{section.description}</p>}
            {show(outer.filter((field) => field.section === section.id))}
          </fieldset>
        ))}
        {show(after)}
      </FormContext.Provider>
      {general && (
        <p className="sg-alert" role="alert" tabIndex={-1} data-invalid>
          {general}
        </p>
      )}
      {failure && (
        <p className="sg-alert" role="alert">
          {failure}
        </p>
      )}
      {form && (children ?? <button className="sg-submit">{messages.submit}</button>)}
      {!form && failure && (
        <button type="button" onClick={() => void controller.refresh()}>
          {messages.retry}
        </button>
      )}
    </form>
  );
}
