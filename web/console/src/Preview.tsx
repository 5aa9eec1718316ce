// The working form of a draft, or of the stored schema.

import { type Audience, type Form, FORM_SELECTION, type Purpose, ServerError } from "@schemagate/forms";
import { UserForm } from "@schemagate/forms/react";
import { type ReactNode, useCallback, useState } from "react";
import { ask, type Schema } from "./api.js";
import { Switch } from "./parts.js";

const VARIABLES = "$data: JSON, $stored: JSON, $locale: String, $purpose: FormPurpose, $as: UserAudience!";
const FORM = `{ form(data: $data, stored: $stored, locale: $locale, purpose: $purpose, as: $as) { ${FORM_SELECTION} } }`;
const OF_DRAFT = `query($schema: JSON!, ${VARIABLES}) { holder: previewUserSchema(schema: $schema) ${FORM} }`;
const OF_STORED = `query($id: ID!, ${VARIABLES}) { holder: userSchema(id: $id) ${FORM} }`;
/** The languages of the server's own messages. */
const LANGUAGES: string[] = ["en", "ar", "zh", "zh-Hant", "nl", "fr", "de", "it", "ja", "pl", "pt", "es"];
const NAMES = new Intl.DisplayNames("en", { type: "language" });

/** The tags that appear inside the document's `x-i18n`. */
function translatedInto(text: string): string[] {
  const keysOf = (value: unknown): string[] => (typeof value === "object" && value ? Object.keys(value) : []);
  const tags: string[] = [];
  JSON.parse(text, (key, value: Record<string, unknown>) => {
    if (key === "x-i18n") tags.push(...keysOf(value).flatMap((outer) => [outer, ...keysOf(value[outer])]));
    return value;
  });
  return tags.filter((tag) => /^[a-z]{2,3}(-[A-Z][a-z]{3})?(-[A-Z]{2})?$/.test(tag));
}

export function Preview({
  schema: { id, revision },
  stored,
  draft,
}: {
  schema: Schema;
  stored: string;
  draft?: string;
}): ReactNode {
  const [[locale, setLocale], [purpose, setPurpose], [as, setAs]] = [
    useState("en"),
    useState<Purpose>("SIGN_UP"),
    useState<Audience>("SELF"),
  ];
  const [submitted, setSubmitted] = useState<unknown>();
  const load = useCallback(
    async (data: unknown, signal: AbortSignal): Promise<Form> => {
      setSubmitted(undefined);
      // The profile is that of a user who has no values yet.
      const variables = { id, data, stored: purpose === "PROFILE" ? {} : null, locale, purpose, as };
      const { holder } = await ask<{ holder: { form: Form | null } | null }>(
        draft ? OF_DRAFT : OF_STORED,
        variables,
        draft,
        signal,
      );
      if (!holder?.form) throw new ServerError("This document has no form.");
      return holder.form;
    },
    [id, revision, draft, locale, purpose, as],
  );
  const languages = [...new Set([...LANGUAGES, ...translatedInto(draft ?? stored), locale])];
  return (
    <section className="card stack" aria-label="Form">
      <div className="row switches">
        <Switch
          label="Language"
          value={locale}
          onChange={setLocale}
          options={languages.map((tag) => [tag, NAMES.of(tag) ?? tag])}
        />
        <Switch<Purpose>
          label="Purpose"
          value={purpose}
          onChange={setPurpose}
          options={[
            ["SIGN_UP", "Sign-up"],
            ["PROFILE", "Profile"],
            ["ALL_FIELDS", "All fields"],
          ]}
        />
        <Switch<Audience>
          label="Audience"
          value={as}
          onChange={setAs}
          options={[
            ["SELF", "The user"],
            ["OWNER", "An administrator"],
          ]}
        />
      </div>
      <div className="preview">
        <UserForm
          load={load}
          locale={locale}
          purpose={purpose}
          onSubmit={setSubmitted}
          onChange={() => setSubmitted(undefined)}
        />
        <div role="status">
          {submitted !== undefined && (
            <div className="notice good stack">
              <p>Valid. A page would submit:</p>
              <pre>{JSON.stringify(submitted, null, 2)}</pre>
            </div>
          )}
        </div>
      </div>
    </section>
  );
}
