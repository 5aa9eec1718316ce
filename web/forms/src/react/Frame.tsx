// What every input shares: its props, its attributes, and the label, help and error around it.

import type { InputHTMLAttributes, ReactNode } from "react";
import type { Messages } from "../messages.js";
import type { Field, Link } from "../types.js";

export interface FieldProps {
  field: Field;
  /** For the input. Its help and its error get ids that start with this. */
  id: string;
  value: unknown;
  /** What was last given to `onChange` as the text. */
  text: string | undefined;
  error: string | undefined;
  /**
   * `undefined` clears the field. `text` is what was typed, if that differs from the value. `fault` says why that
   * text has no value, and blocks the form.
   */
  onChange: (value: unknown, text?: string, fault?: string) => void;
  onBlur: () => void;
  /** The form's language and texts. */
  locale?: string;
  messages?: Required<Messages>;
  /** For a group, its fields. For a list, its items and buttons. */
  children?: ReactNode;
}

function describedBy({ field, id, error }: FieldProps): string | undefined {
  return [field.description && `${id}-help`, error && `${id}-error`].filter(Boolean).join(" ") || undefined;
}

/** Ties an input to the `Frame` around it. */
export function inputAttributes(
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

/** A link opens in a new tab, so that what was entered stays. */
function withLinks(text: string, links: Link[] = []): ReactNode {
  const link = links
    .filter((each) => each.text && text.includes(each.text))
    .toSorted((a, b) => b.text.length - a.text.length)[0];
  if (!link) return text;
  const start = text.indexOf(link.text);
  return (
    <>
      {withLinks(text.slice(0, start), links)}
      <a href={link.url} target="_blank" rel="noopener">
        {link.text}
      </a>
      {withLinks(text.slice(start + link.text.length), links)}
    </>
  );
}

/** The label, help and error around an input. With `isGroup`, it is a fieldset. `before` goes in front of the label. */
export function Frame({
  isGroup,
  before,
  children,
  ...props
}: FieldProps & { isGroup?: boolean; before?: ReactNode }): ReactNode {
  const { field, id, error } = props;
  const label = (
    <span dir="auto">
      {withLinks(field.label, field.links)}
      {field.required && (
        <span className="sg-required" aria-hidden>
          {" *"}
        </span>
      )}
    </span>
  );
  const help = field.description && (
    <p id={`${id}-help`} className="sg-help" dir="auto">
      {withLinks(field.description, field.links)}
    </p>
  );
  const message = (
    <p id={`${id}-error`} className="sg-error" dir="auto" aria-live="polite">
      {error}
    </p>
  );
  const shared = {
    className: "sg-field",
    "data-pointer": field.pointer,
    "data-kind": field.kind,
    "data-invalid": error ? true : undefined,
  };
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
        {label}
      </label>
      {help}
      {children}
      {message}
    </div>
  );
}
