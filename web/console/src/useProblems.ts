// Checks a draft as it is typed.

import type { Diagnostic } from "@codemirror/lint";
import { useEffect, useState } from "react";
import { ask, BadRequest, explain, type Problem } from "./api.js";
import { locate, repeatedKey, syntaxError } from "./json.js";

const PREVIEW =
  "query($schema: JSON!) { previewUserSchema(schema: $schema) { userErrors { message pointer } warnings { message pointer } } }";
const PAUSE_MS = 250;
const RETRY_MS = 3000;

export interface Checked {
  /** The text that `diagnostics` are about. */
  text: string;
  diagnostics: Diagnostic[];
  /** The latest text that had no error. */
  accepted?: string;
  /** Why the text could not be checked. That is no fault of the text, so it can still be saved. */
  failure?: string;
}

async function diagnose(text: string): Promise<Diagnostic[]> {
  const fault = syntaxError(text) ?? repeatedKey(text);
  if (fault) return [{ ...fault, severity: "error" }];
  const place =
    (severity: Diagnostic["severity"]) =>
    ({ message, pointer }: Problem): Diagnostic => ({ ...locate(text, pointer ?? ""), message, severity });
  type Found = { previewUserSchema: Record<"userErrors" | "warnings", Problem[]> };
  try {
    const { userErrors, warnings } = (await ask<Found>(PREVIEW, {}, text)).previewUserSchema;
    return [...userErrors.map(place("error")), ...warnings.map(place("warning"))];
  } catch (error) {
    // Such as a document that is too large or too deep to be read.
    if (error instanceof BadRequest) return [{ from: 0, to: 0, message: error.message, severity: "error" }];
    throw error;
  }
}

/** `version` makes it check again, as after a lost connection. */
export function useProblems(text: string, isEnabled: boolean, version: number): Checked {
  const [checked, setChecked] = useState<Checked>({ text, diagnostics: [] });
  useEffect(() => {
    let isCurrent = isEnabled;
    const check = async (): Promise<void> => {
      try {
        const diagnostics = isCurrent ? await diagnose(text) : [];
        const isAccepted = diagnostics.every(({ severity }) => severity !== "error");
        if (isCurrent) setChecked(({ accepted }) => ({ text, diagnostics, accepted: isAccepted ? text : accepted }));
      } catch (error) {
        if (!isCurrent) return;
        setChecked(({ accepted }) => ({ text, diagnostics: [], accepted, failure: explain(error) }));
        timer = setTimeout(check, RETRY_MS);
      }
    };
    let timer = setTimeout(check, PAUSE_MS);
    return () => {
      isCurrent = false;
      clearTimeout(timer);
    };
  }, [text, isEnabled, version]);
  return checked;
}
