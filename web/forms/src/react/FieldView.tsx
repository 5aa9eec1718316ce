// Chooses the component for a field, and lays out groups and lists.

import { type ComponentType, type Context, createContext, type ReactNode, useContext, useEffect, useRef } from "react";
import type { FormController } from "../controller.js";
import { byPointer, isContainer } from "../fields.js";
import { fill } from "../messages.js";
import type { FormState } from "../options.js";
import type { Field } from "../types.js";
import { Checkbox, Choices, Select } from "./choices.js";
import { focusWithin } from "./focus.js";
import { type FieldProps, Frame } from "./Frame.js";
import { TextInput } from "./TextInput.js";

/** By pointer (`/email`, `/phones/-`), widget (`PASSWORD`) or kind (`DATE`), in that order of precedence. */
export type FieldComponents = Record<string, ComponentType<FieldProps> | undefined>;

interface Shared {
  state: FormState;
  controller: FormController;
  components: FieldComponents;
  id: string;
}

export const FormContext: Context<Shared> = createContext<Shared>(null as never);

/** The props of a field's input. `id` tells this form from the page's others. */
export function fieldProps(controller: FormController, field: Field, id = "sg"): FieldProps {
  const [{ errors, locale, messages }, { pointer }] = [controller.getState(), field];
  return {
    field,
    id: id + encodeURIComponent(pointer),
    value: controller.value(pointer),
    text: controller.text(pointer),
    error: errors.get(pointer),
    onChange: (value, text, fault) => controller.change(pointer, value, text, fault),
    onBlur: () => controller.leave(pointer),
    locale,
    messages,
  };
}

/** The built-in component for a field's kind and widget. */
export function Input(props: FieldProps): ReactNode {
  const { kind, widget } = props.field;
  if (isContainer(props.field)) return <Frame {...props} isGroup />;
  if (kind === "MULTI_SELECT" || (widget === "RADIO" && props.field.options)) return <Choices {...props} />;
  if (kind === "BOOLEAN" || widget === "CHECKBOX") return <Checkbox {...props} />;
  return kind === "SELECT" ? <Select {...props} /> : <TextInput {...props} />;
}

export function FieldView({ field }: { field: Field }): ReactNode {
  const { state, controller, components, id } = useContext(FormContext);
  const { pointer, widget, kind } = field;
  const props = fieldProps(controller, field, id);
  const inner = isContainer(field) ? state.fields.filter((other) => other.parent === pointer) : [];
  if (kind === "GROUP")
    props.children = inner.map((other) => <FieldView key={other.pointer.slice(pointer.length)} field={other} />);
  if (kind === "LIST") props.children = <Items list={field} inner={inner} />;
  const Custom = byPointer(components, field.confirms ?? pointer) ?? components[widget ?? ""] ?? components[kind];
  if (!Custom) return <Input {...props} />;
  const isPlain = typeof Custom === "function" && !Custom.prototype?.isReactComponent && !("defaultProps" in Custom);
  // The wrapper lets the form find the input, to focus it.
  return (
    <div data-pointer={pointer} className="sg-custom" style={{ display: "contents" }}>
      {isPlain ? <Inline key={String(Custom)} render={Custom as never} props={props} /> : <Custom {...props} />}
    </div>
  );
}

/**
 * A component that is declared inline is a new function at each render, which React would mount again, and its input
 * would lose the focus. So it is called from here. The key is its source text, which keeps other hooks apart.
 */
function Inline({ render, props }: { render: (props: FieldProps) => ReactNode; props: FieldProps }): ReactNode {
  return render(props);
}

function Items({ list, inner }: { list: Field; inner: Field[] }): ReactNode {
  const { state, controller } = useContext(FormContext);
  const { pointer, readOnly, maxItems } = list;
  const template = inner.find((field) => field.pointer === `${pointer}/-`);
  const items = inner.filter((field) => field !== template);
  const canEdit = template && !readOnly && !template.readOnly;
  // An item keeps its key when an earlier one is removed, and so keeps its inputs' own state, such as half a date.
  const { current: removed } = useRef<number[]>([]);
  const keyOf = (index: number): number => removed.reduce((key, gone) => (key >= gone ? key + 1 : key), index);
  // The button that was pressed may be gone, so the focus moves to the new item or to the add button.
  const [element, focusNext] = [useRef<HTMLDivElement>(null), useRef<number | null>(null)];
  // Read while rendering. After a tap, the previous render's effect can run late, before the new item exists.
  const toFocus = focusNext.current;
  useEffect(() => {
    if (toFocus === null) return;
    focusWithin(element.current?.children[toFocus]);
    focusNext.current = null;
  });
  const add = (): void => {
    focusNext.current = items.length;
    controller.addItem(pointer);
  };
  const remove = (index: number): void => {
    focusNext.current = items.length - 1;
    removed.push(keyOf(index));
    removed.sort((one, other) => one - other);
    controller.removeItem(pointer, index);
  };
  return (
    <div ref={element}>
      {items.map((item, index) => {
        const label = template ? `${item.label} ${index + 1}` : item.label;
        const removal = fill(state.messages.remove, label);
        return (
          <div key={keyOf(index)} className="sg-item">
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
          {fill(state.messages.add, template.label)}
        </button>
      )}
    </div>
  );
}
