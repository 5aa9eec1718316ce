import { type InputHTMLAttributes, type ReactNode, type SyntheticEvent, useRef } from "react";
import { messagesFor } from "../messages.js";
import { fromText, isNumeric, toText } from "../text.js";
import type { Field, FieldKind } from "../types.js";
import { type FieldProps, Frame, inputAttributes } from "./Frame.js";
import { useIsHydrated } from "./useIsHydrated.js";

type InputEvent = SyntheticEvent<HTMLInputElement | HTMLTextAreaElement>;

/** A number is typed as text, because a number input reads it in the browser's language and not in the form's. */
const INPUT_TYPES: Partial<Record<FieldKind, string>> = {
  URL: "url",
  PHONE: "tel",
  DATE: "date",
  DATE_TIME: "datetime-local",
};

function isDate({ kind, widget }: Field): boolean {
  return kind === "DATE" || kind === "DATE_TIME" || widget === "TIME";
}

function typeAttributes(field: Field, text: string): InputHTMLAttributes<HTMLInputElement> {
  const { kind, widget, minimum, earliest, latest } = field;
  if (widget === "PASSWORD") return { type: "password" };
  // Chrome changes the domain in an email input: "straße" becomes "strasse", and "müller" Punycode.
  if (kind === "EMAIL") return { type: "text", inputMode: "email", autoCapitalize: "none", spellCheck: false };
  // A phone's number pad has no minus.
  if (isNumeric(field) && (minimum ?? -1) >= 0)
    return { type: "text", inputMode: kind === "NUMBER" ? "decimal" : "numeric" };
  if (!isDate(field)) return { type: INPUT_TYPES[kind] ?? "text" };
  // A date input would show a stored text that is no date as empty.
  if (widget === "TIME") return { type: /^(\d\d:\d\d)?$/.test(text) ? "time" : "text" };
  const isIso = kind === "DATE" ? /^\d{4,6}-\d\d-\d\d$/.test(text) : /^\d{4,6}-\d\d-\d\dT\d\d:\d\d$/.test(text);
  if (text !== "" && !isIso) return { type: "text" };
  const [first, last] = kind === "DATE" ? ["", ""] : ["T00:00", "T23:59"];
  return {
    type: INPUT_TYPES[kind],
    min: earliest ? earliest + first : undefined,
    max: (latest ?? "9999-12-31") + last,
  };
}

function directionOf(field: Field, text: string): string | undefined {
  // Addresses, numbers and JSON are written from left to right in every language.
  if (["EMAIL", "URL", "PHONE", "JSON"].includes(field.kind) || isNumeric(field)) return "ltr";
  // With "auto", an empty input would run from left to right.
  return text === "" || isDate(field) ? undefined : "auto";
}

/** Not controlled, because React 19 would then change the `value` attribute, and Chrome would clear half a date. */
function DateInput({ value, ...rest }: InputHTMLAttributes<HTMLInputElement>): ReactNode {
  const first = useRef(value);
  const show = (input: HTMLInputElement | null): void => {
    if (input && input.value !== value) input.value = String(value);
  };
  return <input {...rest} ref={show} defaultValue={first.current} />;
}

/** For every kind whose value is typed: texts, dates, numbers and JSON. */
export function TextInput(props: FieldProps): ReactNode {
  const { field, value, text, onChange, onBlur, locale, messages = messagesFor(locale ?? "") } = props;
  // A server does not know the browser's time zone.
  const isKnown = useIsHydrated() || (field.kind !== "DATE_TIME" && field.widget !== "TIME");
  const shown = text ?? (isKnown ? toText(field, value, locale) : "");
  const read = ({ currentTarget: input }: InputEvent): void => {
    const isPartial = isDate(field) && input.validity.badInput;
    const reading = isPartial ? { fault: messages.invalidDate } : fromText(field, input.value, locale, messages);
    onChange(reading.value, input.value, reading.fault);
  };
  // A date input has the value "" until its date is whole, and sends no event while that stays so. One that is
  // drawn again has lost its half date, and keeps the fault until the person has been in it.
  const readPartialDate = (event: InputEvent): void => {
    const input = event.currentTarget;
    if (isDate(field) && input.value === "" && (input.validity.badInput || text !== undefined)) read(event);
  };
  const Line = isDate(field) ? DateInput : "input";
  const shared = {
    ...inputAttributes(props),
    value: shown,
    readOnly: field.readOnly,
    placeholder: field.placeholder ?? undefined,
    autoComplete: field.autocomplete ?? undefined,
    dir: directionOf(field, shown),
    onChange: read,
    onKeyDown: readPartialDate,
    onKeyUp: readPartialDate,
    onBlur: (event: InputEvent): void => {
      readPartialDate(event);
      onBlur();
    },
  };
  return (
    <Frame {...props}>
      {field.kind === "JSON" || field.widget === "TEXTAREA" ? (
        <textarea {...shared} rows={3} />
      ) : (
        <Line {...shared} {...typeAttributes(field, shown)} />
      )}
    </Frame>
  );
}
