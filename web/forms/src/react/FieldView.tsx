// Chooses the component for a field, and lays out groups and lists.

import { type ComponentType, type Context, createContext, type ReactNode, useContext, useEffect, useRef } from "react";
import type { FormController, FormState } from "../controller.js";
import type { Field } from "../types.js";
import { Checkbox, Choices, type FieldProps, Frame, Select, TextInput } from "./inputs.js";

/** By pointer (`/email`), widget (`PASSWORD`) or kind (`DATE`), in that order of precedence. */
export type FieldComponents = Record<string, ComponentType<FieldProps> | undefined>;

interface Shared {
  state: FormState;
  controller: FormController;
  components: FieldComponents;
  id: string;
}

export const FormContext: Context<Shared> = createContext<Shared>(null as never);

/** Focuses the chosen radio button, or else the first control, or else the element itself. */
export function focusWithin(element: Element | null | undefined): void {
  const control =
    element?.querySelector("[type=radio]:checked") ??
    element?.querySelector(":is(input, select, textarea, button):enabled");
  ((control ?? element) as HTMLElement | null | undefined)?.focus();
}

export function FieldView({ field }: { field: Field }): ReactNode {
  const { state, controller, components, id } = useContext(FormContext);
  const { pointer, widget, kind } = field;
  const Component = components[pointer] ?? components[widget ?? ""] ?? components[kind] ?? standard(field);
  return (
    <Component
      field={field}
      id={id + encodeURIComponent(pointer)}
      value={controller.value(pointer)}
      text={controller.text(pointer)}
      error={state.errors.get(pointer)}
      onChange={(value, text) => controller.change(pointer, value, text)}
      onBlur={() => controller.leave(pointer)}
    />
  );
}

function standard({ kind, widget }: Field): ComponentType<FieldProps> {
  if (kind === "MULTI_SELECT" || (kind === "SELECT" && widget === "RADIO")) return Choices;
  const byKind: FieldComponents = { GROUP: Group, LIST: List, BOOLEAN: Checkbox, SELECT: Select };
  return byKind[kind] ?? TextInput;
}

function Group(props: FieldProps): ReactNode {
  const inner = useContext(FormContext).state.fields.filter((field) => field.parent === props.field.pointer);
  return (
    <Frame {...props} isGroup>
      {inner.map((field) => (
        <FieldView key={field.pointer} field={field} />
      ))}
    </Frame>
  );
}

function List(props: FieldProps): ReactNode {
  const { state, controller } = useContext(FormContext);
  const { pointer, readOnly, maxItems } = props.field;
  const inner = state.fields.filter((field) => field.parent === pointer);
  const template = inner.find((field) => field.pointer === `${pointer}/-`);
  const items = inner.filter((field) => field !== template);
  const canEdit = template && !readOnly && !template.readOnly;
  // The button that was pressed may be gone, so the focus moves to the new item or to the add button.
  const [element, focusNext] = [useRef<HTMLDivElement>(null), useRef<number | null>(null)];
  useEffect(() => {
    if (focusNext.current !== null) focusWithin(element.current?.children[focusNext.current]);
    focusNext.current = null;
  });
  const add = (): void => {
    focusNext.current = items.length;
    controller.addItem(pointer);
  };
  const remove = (index: number): void => {
    focusNext.current = items.length - 1;
    controller.removeItem(pointer, index);
  };
  return (
    <Frame {...props} isGroup>
      <div ref={element}>
        {items.map((item, index) => {
          const label = template ? `${item.label} ${index + 1}` : item.label;
          const removal = state.messages.remove.replace("{}", () => label);
          return (
            <div key={item.pointer} className="sg-item">
              <FieldView field={{ ...item, label }} />
              {canEdit && (
                <button type="button" aria-label={removal} title={removal} onClick={() => remove(index)}>
                  ×
                </button>
              )}
            </div>
          );
        })}
        {canEdit && items.length < (maxItems ?? Infinity) && (
          <button type="button" onClick={add}>
            {state.messages.add.replace("{}", () => template.label)}
          </button>
        )}
      </div>
    </Frame>
  );
}
