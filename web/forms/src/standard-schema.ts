// A Standard Schema v1 over the server's `validate`, for form libraries such as react-hook-form.

import { askSchema, localeOf, ServerError, type Target } from "./client.js";
import { messagesFor } from "./messages.js";
import { child, steps } from "./pointer.js";
import type { Violation } from "./types.js";

interface Issue {
  readonly message: string;
  readonly path?: readonly (string | number)[];
}

type Result<T> = { readonly value: T; readonly issues?: undefined } | { readonly issues: readonly Issue[] };

export interface StandardSchema<T> {
  readonly "~standard": {
    readonly version: 1;
    readonly vendor: string;
    readonly validate: (value: unknown) => Promise<Result<T>>;
    readonly types?: { readonly input: T; readonly output: T };
  };
}

/** A failed request is an issue at the path `root`, where form libraries keep the errors of a whole form. */
export function standardSchema<T = Record<string, unknown>>(target: Target): StandardSchema<T> {
  const validate = async (value: unknown): Promise<Result<T>> => {
    try {
      const { violations } = await askSchema<{ violations: Violation[] }>(
        target,
        "validate",
        "violations{pointer message}",
        value ?? {},
      );
      if (violations.length === 0) return { value: value as T };
      return {
        issues: violations.map(({ pointer, message }) => ({
          message,
          path: pointer ? path(value, pointer) : ["root"],
        })),
      };
    } catch (error) {
      const message = error instanceof ServerError ? error.message : messagesFor(localeOf(target)).networkFailure;
      return { issues: [{ message, path: ["root"] }] };
    }
  };
  return { "~standard": { version: 1, vendor: "schemagate", validate } };
}

function path(value: unknown, pointer: string): (string | number)[] {
  return steps(pointer).map((step) => {
    const key = Array.isArray(value) ? Number(step) : step;
    value = child(value, step);
    return key;
  });
}
