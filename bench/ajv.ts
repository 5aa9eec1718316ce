// The peers' validator: Ajv, compiled once, reporting every fault.

import { Ajv2020, type ErrorObject } from "ajv/dist/2020.js";
import formats from "ajv-formats";
import { SCHEMA } from "./thirty-fields.ts";

export interface Violation {
  pointer: string;
  keyword: string;
  params: object;
  message?: string;
}

const check = formats(new Ajv2020({ allErrors: true, strict: false })).compile(SCHEMA);

export function validate(data: unknown): { valid: boolean; violations: Violation[] } {
  const violation = ({ instancePath, keyword, params, message }: ErrorObject): Violation => ({
    pointer: instancePath,
    keyword,
    params,
    message,
  });
  return check(data)
    ? { valid: true, violations: [] }
    : { valid: false, violations: (check.errors ?? []).map(violation) };
}
