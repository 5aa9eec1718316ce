// The inputs whose value is chosen: a checkbox, a select, radio buttons, and a multiple choice.

import type { MouseEvent, ReactNode } from "react";
import { fill, type Messages, messagesFor } from "../messages.js";
import { isSame } from "../pointer.js";
import type { Option } from "../types.js";
import { focusWithin } from "./focus.js";
import { type FieldProps, Frame, inputAttributes } from "./Frame.js";

export function Checkbox(props: FieldProps): ReactNode {
  const { field, value, onChange, onBlur } = props;
  const [on, off] = field.kind === "SELECT" ? [field.options?.[0].value, undefined] : [true, false];
  // Unchecked is an answer too, unless only one value is allowed.
  const required = field.required && field.options?.length === 1 && field.options[0].value === on;
  const input = (
    <input
      {...inputAttributes(props)}
      required={required}
      type="checkbox"
      checked={isSame(value, on)}
      disabled={field.readOnly}
      onChange={({ target }) => onChange(target.checked ? on : off)}
      onBlur={onBlur}
    />
  );
  return <Frame {...props} field={{ ...field, required }} before={input} />;
}

/** With more options than this, as for countries, a multiple choice has a select for each chosen one. */
const MOST_CHECKBOXES = 30;

function Menu(props: FieldProps & { options: Option[]; row?: { index: number; label: string } }): ReactNode {
  const { field, id, value, onChange, onBlur, options, row } = props;
  // A browser's autofill matches an option by its value, so a text is its own.
  const areTexts = options.every((option) => typeof option.value === "string" && option.value !== "");
  const keys = options.map((option) => (areTexts ? String(option.value) : JSON.stringify(option.value)));
  return (
    <select
      {...inputAttributes(props)}
      id={row ? `${id}-${row.index}` : id}
      aria-label={row?.label}
      value={keys[options.findIndex((option) => isSame(option.value, value))] ?? ""}
      disabled={field.readOnly}
      autoComplete={field.autocomplete ?? undefined}
      onChange={({ target }) => onChange(options[keys.indexOf(target.value)]?.value)}
      onBlur={onBlur}
    >
      <option value="">{field.placeholder}</option>
      {options.map((option, index) => (
        <option key={keys[index]} value={keys[index]} title={option.description ?? undefined}>
          {option.label}
        </option>
      ))}
    </select>
  );
}

export function Select(props: FieldProps): ReactNode {
  return (
    <Frame {...props}>
      <Menu {...props} options={props.field.options ?? []} />
    </Frame>
  );
}

/** A select for each chosen option, and an empty one for the next. */
function Menus(props: FieldProps & { messages: Required<Messages> }): ReactNode {
  const { field, value, onChange, messages } = props;
  const chosen: unknown[] = Array.isArray(value) ? value : [];
  const rows = field.readOnly || chosen.length >= (field.maxItems ?? Infinity) ? chosen : [...chosen, undefined];
  const isFree = (option: Option, index: number): boolean =>
    !chosen.some((other, place) => place !== index && isSame(other, option.value));
  const choose = (index: number, choice: unknown): void => {
    const values = chosen.toSpliced(index, 1, ...(choice === undefined ? [] : [choice]));
    onChange(values.length > 0 ? values : undefined);
  };
  return (
    <Frame {...props} isGroup>
      {rows.map((choice, index) => {
        const [isNext, name] = [choice === undefined, `${field.label} ${index + 1}`];
        const placeholder = isNext ? (field.placeholder ?? fill(messages.add, messages.item)) : null;
        const remove = ({ currentTarget }: MouseEvent<HTMLElement>): void => {
          focusWithin(currentTarget.parentElement);
          choose(index, undefined);
        };
        return (
          <div key={index} className="sg-menu">
            <Menu
              {...props}
              field={{ ...field, placeholder, required: false }}
              row={{ index, label: name }}
              value={choice}
              options={field.options!.filter((option) => isFree(option, index))}
              onChange={(other) => choose(index, other)}
            />
            {!isNext && !field.readOnly && (
              <button type="button" aria-label={fill(messages.remove, name)} onClick={remove}>
                ×
              </button>
            )}
          </div>
        );
      })}
    </Frame>
  );
}

/** Radio buttons, or a multiple choice. */
export function Choices(props: FieldProps): ReactNode {
  const { field, id, value, onChange, onBlur, locale, messages = messagesFor(locale ?? "") } = props;
  const [isMultiple, options] = [field.kind === "MULTI_SELECT", field.options ?? []];
  if (isMultiple && options.length > MOST_CHECKBOXES) return <Menus {...props} messages={messages} />;
  const chosen: unknown[] = isMultiple ? (Array.isArray(value) ? value : []) : [value];
  const isChosen = (candidate: unknown): boolean => chosen.some((other) => isSame(other, candidate));
  const toggle = (toggled: unknown): void => {
    const values = options.map((option) => option.value).filter((other) => isChosen(other) !== (other === toggled));
    onChange(isMultiple ? (values.length > 0 ? values : undefined) : toggled);
  };
  // A radio button cannot be unchecked. A required one can be in a group that is optional.
  const canClear = !isMultiple && !field.readOnly && (!field.required || field.parent !== null);
  const clear = ({ currentTarget }: MouseEvent<HTMLElement>): void => {
    focusWithin(currentTarget.parentElement);
    onChange(undefined);
  };
  return (
    <Frame {...props} isGroup>
      <div className="sg-choices">
        {options.map((option, index) => (
          <label key={JSON.stringify(option.value)}>
            <input
              {...inputAttributes(props)}
              id={`${id}-${index}`}
              name={id}
              type={isMultiple ? "checkbox" : "radio"}
              required={field.required && !isMultiple}
              checked={isChosen(option.value)}
              disabled={field.readOnly}
              onChange={() => toggle(option.value)}
              onBlur={onBlur}
            />
            <span dir="auto">
              {option.label}
              {option.description && <small className="sg-help">{option.description}</small>}
            </span>
          </label>
        ))}
        {canClear && options.some((option) => isChosen(option.value)) && (
          <button type="button" className="sg-clear" onClick={clear}>
            {fill(messages.clear, field.label)}
          </button>
        )}
      </div>
    </Frame>
  );
}
