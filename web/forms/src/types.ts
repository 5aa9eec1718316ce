// The server's answer. `schema.graphql` describes each property.

export type Audience = "SELF" | "OWNER";
export type Purpose = "SIGN_UP" | "PROFILE" | "ALL_FIELDS";
export type Widget = "PASSWORD" | "TEXTAREA" | "RADIO" | "COUNTRY" | "CHECKBOX" | "TIME";
export type FieldKind =
  | "TEXT"
  | "EMAIL"
  | "URL"
  | "PHONE"
  | "DATE"
  | "DATE_TIME"
  | "INTEGER"
  | "NUMBER"
  | "BOOLEAN"
  | "SELECT"
  | "MULTI_SELECT"
  | "GROUP"
  | "LIST"
  | "JSON";

export interface Option {
  value: unknown;
  label: string;
  description: string | null;
}

export interface Link {
  text: string;
  url: string;
}

export interface Field {
  pointer: string;
  parent: string | null;
  kind: FieldKind;
  widget: Widget | null;
  label: string;
  description: string | null;
  placeholder: string | null;
  autocomplete: string | null;
  section: string | null;
  required: boolean;
  nullable: boolean;
  readOnly: boolean;
  deprecated: boolean;
  affectsForm: boolean;
  default: unknown;
  options: Option[] | null;
  minimum: number | null;
  maximum: number | null;
  maxItems: number | null;
  earliest?: string | null;
  latest?: string | null;
  confirm?: boolean;
  links?: Link[];
  /** Only on a field that the controller adds to ask for a value twice: the pointer of the first. */
  confirms?: string;
}

export interface Section {
  /** What its fields have as their `section`. */
  key: string;
  title: string;
  description: string | null;
}

export interface Violation {
  pointer: string;
  keyword: string;
  params?: unknown;
  message: string;
}

/** A field that an upgrade step has renamed. Its pointers have `-` for each item of a list. */
export interface Move {
  from: string;
  to: string;
}

export interface Form {
  locale: string;
  rightToLeft: boolean;
  title: string | null;
  description: string | null;
  sections: Section[];
  fields: Field[];
  data: unknown;
  valid: boolean;
  violations: Violation[];
  /** Null unless the schema has upgrade steps. `data` and `stored` are null unless a step has changed them. */
  upgrade?: { data: unknown; stored: unknown; moves: Move[] } | null;
}
