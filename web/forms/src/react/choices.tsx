// The inputs whose value is chosen: a checkbox, a select, and radio buttons or several checkboxes.

import type { MouseEvent, ReactNode } from "react";
import { fill, messagesFor } from "../messages.js";
import { isSame } from "../pointer.js";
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

export function Select(props: FieldProps): ReactNode {
  const { field, value, onChange, onBlur } = props;
  const options = field.options ?? [];
  // A browser's autofill matches an option by its value, so a text is its own.
  const areTexts = options.every((option) => typeof option.value === "string" && option.value !== "");
  const keys = options.map((option) => (areTexts ? String(option.value) : JSON.stringify(option.value)));
  return (
    <Frame {...props}>
      <select
        {...inputAttributes(props)}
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
    </Frame>
  );
}

/** Radio buttons, or checkboxes for a multiple choice. */
export function Choices(props: FieldProps): ReactNode {
  const { field, id, value, onChange, onBlur, locale, messages = messagesFor(locale ?? "") } = props;
  const [isMultiple, options] = [field.kind === "MULTI_SELECT", field.options ?? []];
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
  const clearing = fill(messages.clear, field.label);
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
            <span>
              {option.label}
              {option.description && <small className="sg-help">{option.description}</small>}
            </span>
          </label>
        ))}
        {canClear && options.some((option) => isChosen(option.value)) && (
          <button type="button" className="sg-clear" aria-label={clearing} title={clearing} onClick={clear}>
            ×
          </button>
        )}
      </div>
    </Frame>
  );
}
