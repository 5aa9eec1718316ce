// A Standard Schema v1 over the server's `validate`, for form libraries such as react-hook-form.

import { askSchema, localeOf, ServerError, type Target, withTimeout } from "./client.js";
import { messagesFor } from "./messages.js";
import { child, enteredPointer, isBlankText, isObject, steps } from "./pointer.js";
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

/** What an empty input gives, and a group or list of nothing else, becomes `undefined`. */
function withoutEmpty(value: unknown): unknown {
  if (isBlankText(value) || Number.isNaN(value)) return undefined;
  if (!isObject(value) || typeof value.toJSON === "function") return value;
  const all = Object.entries(value);
  const kept = all.map(([key, inner]) => [key, withoutEmpty(inner)]).filter(([, inner]) => inner !== undefined);
  if (Array.isArray(value)) return kept.length > 0 || all.length === 0 ? kept.map(([, inner]) => inner) : undefined;
  return kept.length > 0 ? Object.fromEntries(kept) : undefined;
}

/** A form library's values without its empty inputs, which it gives as `""` or `NaN`. */
export function omitEmpty<T>(values: T): T {
  return (withoutEmpty(values) ?? {}) as T;
}

/**
 * With `omitEmpty`, an empty input counts as absent, in the result too. A failed request is an issue at the path
 * `root`, where form libraries keep the errors of a whole form.
 */
export function standardSchema<T = Record<string, unknown>>(
  target: Target & { omitEmpty?: boolean },
): StandardSchema<T> {
  const validate = async (entered: unknown): Promise<Result<T>> => {
    const value = target.omitEmpty ? omitEmpty(entered) : entered;
    const own = (pointer: string): string =>
      enteredPointer(pointer, entered, value, (item) => withoutEmpty(item) === undefined);
    try {
      const { violations } = await withTimeout(target, (signal) =>
        askSchema<{ violations: Violation[] }>(target, "validate", "violations{pointer message}", value ?? {}, signal),
      );
      if (violations.length === 0) return { value: value as T };
      return {
        issues: violations.map(({ pointer, message }) => ({
          message,
          path: pointer ? path(entered, own(pointer)) : ["root"],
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
