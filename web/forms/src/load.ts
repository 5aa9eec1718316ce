// Gets a form.

import { askSchema, FORM_SELECTION, withTimeout } from "./client.js";
import { regionalLocale } from "./messages.js";
import type { FormOptions } from "./options.js";
import type { Field, Form } from "./types.js";

function withCountryNames(field: Field, locale: string): Field {
  if (field.widget !== "COUNTRY" || !field.options) return field;
  const [names, order] = [new Intl.DisplayNames(locale, { type: "region" }), new Intl.Collator(locale)];
  const options = field.options.map((option) => {
    const isCode = option.label === option.value && /^[A-Z]{2}$/.test(option.label);
    return isCode ? { ...option, label: names.of(option.label) ?? option.label } : option;
  });
  return { ...field, options: options.toSorted((one, other) => order.compare(one.label, other.label)) };
}

/** Countries are named here, so that a server and the browser that hydrates its HTML use the same names. */
export async function askForm(options: FormOptions, data: unknown, signal?: AbortSignal): Promise<Form> {
  const { load, stored } = options;
  const ask = async (limit: AbortSignal): Promise<Form> =>
    load ? load(data, limit, stored) : askSchema(options, "form", FORM_SELECTION, data, limit);
  const form = await withTimeout(options, ask, signal);
  const locale = regionalLocale(form.locale, "");
  return { ...form, fields: form.fields.map((field) => withCountryNames(field, locale)) };
}

/** The form before any edit. Load it on a server, and pass it to the page as `initialForm`. */
export function loadForm(options: FormOptions): Promise<Form> {
  const isWholeUser = (options.stored ?? null) === null && options.purpose !== "SIGN_UP";
  return askForm(options, isWholeUser ? options.initialData : undefined);
}
