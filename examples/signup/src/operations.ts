import { graphql } from "./generated";
import type { SignUpQuery, ValidateQuery } from "./generated/graphql";

export const SCHEMAS = graphql(`
  query Schemas {
    userSchemas(first: 250, filter: { state: STATE_ACTIVE }) {
      nodes { id type }
    }
  }
`);

/** All that a sign-up page needs. */
export const SIGN_UP = graphql(`
  query SignUp($id: ID!) {
    userSchema(id: $id) {
      id
      revision
      authenticators { type label phishingResistant }
      fields(as: SELF) {
        pointer parent kind label description required nullable readOnly default
        options { value label }
        minimum maximum maxItems
      }
    }
  }
`);

export const VALIDATE = graphql(`
  query Validate($id: ID!, $data: JSON!) {
    userSchema(id: $id) {
      validate(data: $data, as: SELF) {
        valid
        violations { pointer message }
      }
    }
  }
`);

export const CHANGES = graphql(`
  subscription Changes {
    userSchemaChanged { cursor }
  }
`);

export type Schema = NonNullable<SignUpQuery["userSchema"]>;
export type Field = Schema["fields"][number];
export type Violation = NonNullable<ValidateQuery["userSchema"]>["validate"]["violations"][number];
