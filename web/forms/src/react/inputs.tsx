// The native inputs.

import type { ChangeEvent, FocusEvent, InputHTMLAttributes, ReactNode } from "react";
import type { Field, FieldKind } from "../types.js";

export interface FieldProps {
  field: Field;
  /** For the input. Its help and its error get ids that start with this. */
  id: string;
  value: unknown;
  /** What was last given to `onChange` as the text. */
  text: string | undefined;
  error: string | undefined;
  /** `undefined` clears the field. `text` is what was typed, if that differs from the value. */
  onChange: (value: unknown, text?: string) => void;
  onBlur: () => void;
}

const INPUT_TYPES: Partial<Record<FieldKind, string>> = {
  EMAIL: "email",
  URL: "url",
  PHONE: "tel",
  DATE: "date",
  DATE_TIME: "datetime-local",
  INTEGER: "number",
  NUMBER: "number",
};
/** The value of a number or date that the browser cannot read. The server then says what is expected. */
const UNREADABLE = "?";

function describedBy({ field, id, error }: FieldProps): string | undefined {
  return [field.description && `${id}-help`, error && `${id}-error`].filter(Boolean).join(" ") || undefined;
}

function attributes(
  props: FieldProps,
): Pick<InputHTMLAttributes<never>, "id" | "name" | "required" | "aria-invalid" | "aria-describedby"> {
  const { field, id, error } = props;
  return {
    id,
    name: field.pointer,
    required: field.required,
    "aria-invalid": error ? true : undefined,
    "aria-describedby": describedBy(props),
  };
}

/** The label, help and error around an input. */
export function Frame({
  isGroup,
  before,
  children,
  ...props
}: FieldProps & { isGroup?: boolean; before?: ReactNode; children?: ReactNode }): ReactNode {
  const { field, id, error } = props;
  const label = (
    <>
      {field.label}
      {field.required && (
        <span className="sg-required" aria-hidden>
          {" "}
          *
        </span>
      )}
    </>
  );
  const help = field.description && (
    <p id={`${id}-help`} className="sg-help" dir="auto">
      {field.description}
    </p>
  );
  const message = (
    <p id={`${id}-error`} className="sg-error" aria-live="polite">
      {error}
    </p>
  );
  const shared = { className: "sg-field", "data-kind": field.kind, "data-invalid": error ? true : undefined };
  return isGroup ? (
    <fieldset {...shared} aria-describedby={describedBy(props)}>
      <legend>{label}</legend>
      {help}
      {children}
      {message}
    </fieldset>
  ) : (
    <div {...shared}>
      <label htmlFor={id}>
        {before}
        <span>{label}</span>
      </label>
      {help}
      {children}
      {message}
    </div>
  );
}

function toValue(kind: FieldKind, text: string): unknown {
  if (text === "") return undefined;
  try {
    if (kind === "JSON") return JSON.parse(text);
    if (kind === "DATE_TIME") return new Date(text).toISOString();
  } catch {
    return text;
  }
  return kind === "INTEGER" || kind === "NUMBER" ? Number(text) : text;
}

function toText(kind: FieldKind, value: unknown): string {
  if (value === undefined || value === null) return "";
  if (kind === "JSON") return JSON.stringify(value, null, 2);
  const time = new Date(kind === "DATE_TIME" ? String(value) : NaN);
  return Number.isNaN(+time)
    ? String(value)
    : new Date(+time - time.getTimezoneOffset() * 60_000).toISOString().slice(0, 16);
}

export function TextInput(props: FieldProps): ReactNode {
  const { field, value, text, onChange, onBlur } = props;
  const { kind, widget } = field;
  const shared = {
    ...attributes(props),
    value: text ?? toText(kind, value),
    readOnly: field.readOnly,
    placeholder: field.placeholder ?? undefined,
    autoComplete: field.autocomplete ?? undefined,
    // Addresses, numbers and JSON are written from left to right in every language.
    dir: ["EMAIL", "URL", "PHONE", "JSON"].includes(kind) ? "ltr" : undefined,
    onChange: ({ target }: ChangeEvent<HTMLInputElement | HTMLTextAreaElement>): void =>
      onChange(toValue(kind, target.value), target.value),
    onBlur: ({ target }: FocusEvent<HTMLInputElement | HTMLTextAreaElement>): void => {
      if (target.validity.badInput) onChange(UNREADABLE, target.value);
      else if (value === UNREADABLE && target.value === "") onChange(undefined);
      onBlur();
    },
  };
  const type = widget === "PASSWORD" ? "password" : (INPUT_TYPES[kind] ?? "text");
  const range =
    type === "number"
      ? { min: field.minimum ?? undefined, max: field.maximum ?? undefined, step: kind === "NUMBER" ? "any" : 1 }
      : {};
  return (
    <Frame {...props}>
      {kind === "JSON" || widget === "TEXTAREA" ? (
        <textarea {...shared} rows={3} />
      ) : (
        <input {...shared} {...range} type={type} />
      )}
    </Frame>
  );
}

export function Checkbox(props: FieldProps): ReactNode {
  const { field, value, onChange, onBlur } = props;
  // Unchecked is an answer too, unless only one value is allowed.
  const required = field.required && field.options?.length === 1 && field.options[0].value === true;
  const input = (
    <input
      {...attributes(props)}
      required={required}
      type="checkbox"
      checked={value === true}
      disabled={field.readOnly}
      onChange={({ target }) => onChange(target.checked)}
      onBlur={onBlur}
    />
  );
  return <Frame {...props} field={{ ...field, required }} before={input} />;
}

function isSame(one: unknown, other: unknown): boolean {
  return JSON.stringify(one) === JSON.stringify(other);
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
        {...attributes(props)}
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
  const { field, id, value, onChange, onBlur } = props;
  const [isMultiple, options] = [field.kind === "MULTI_SELECT", field.options ?? []];
  const chosen: unknown[] = isMultiple ? (Array.isArray(value) ? value : []) : [value];
  const isChosen = (candidate: unknown): boolean => chosen.some((other) => isSame(other, candidate));
  const toggle = (toggled: unknown): void => {
    const values = options.map((option) => option.value).filter((other) => isChosen(other) !== (other === toggled));
    onChange(isMultiple ? (values.length > 0 ? values : undefined) : toggled);
  };
  return (
    <Frame {...props} isGroup>
      <div className="sg-choices">
        {options.map((option, index) => (
          <label key={JSON.stringify(option.value)}>
            <input
              {...attributes(props)}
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
      </div>
    </Frame>
  );
}
