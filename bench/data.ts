// The records and requests that every section uses.

export const OWNER = "69629023906488334";
export const PATH = "/v3alpha/user_schemas";
export const QUERY =
  "query Read($id: ID!) { userSchema(id: $id) { id details { sequence changeDate resourceOwner } type state revision schema possibleAuthenticators } }";

export interface UserSchema {
  id: string;
  details: { sequence: string; changeDate: string; resourceOwner: string };
  type: string;
  state: string;
  revision: number;
  schema: object;
  possibleAuthenticators: string[];
}

/** A POST if it has a body, unless it names its method. */
export interface Call {
  path: string;
  body?: string;
  method?: string;
}

export function range(count: number): number[] {
  return Array.from({ length: count }, (_, index) => index);
}

export function id(index: number): string {
  return (270000000000000000n + BigInt(index)).toString();
}

/** Its document has about 1 KB, and no two are the same. */
export function record(index: number): UserSchema {
  const text = (title: string): object => ({
    type: "string",
    title,
    description: `${title}, as the user gives it`,
    maxLength: 100,
  });
  const properties = {
    email: { type: "string", format: "email", title: "Email address" },
    givenName: text("Given name"),
    familyName: text("Family name"),
    nickname: text("Nickname"),
    staffNumber: {
      type: "string",
      pattern: "^[A-Z]{2}[0-9]{6}$",
      "urn:zitadel:schema:permission": { self: "r", owner: "rw" },
    },
    language: { enum: ["de", "en", "fr", "it"], default: "en" },
    address: { type: "object", properties: { street: text("Street"), city: text("City"), country: text("Country") } },
  };
  return {
    id: id(index),
    details: { sequence: "2", changeDate: "2024-07-31T12:22:54.555Z", resourceOwner: OWNER },
    type: `kind-${index}`,
    state: "STATE_ACTIVE",
    revision: 2,
    schema: {
      $schema: "urn:zitadel:schema:v1",
      title: `Kind ${index}`,
      type: "object",
      properties,
      required: ["email"],
    },
    possibleAuthenticators: [
      "AUTHENTICATOR_TYPE_USERNAME",
      "AUTHENTICATOR_TYPE_PASSWORD",
      "AUTHENTICATOR_TYPE_WEBAUTHN",
    ],
  };
}

export function graphql(query: string, variables: object = {}): Call {
  return { path: "/graphql", body: JSON.stringify({ query, variables }) };
}

export function readByGraphql(index: number): Call {
  return graphql(QUERY, { id: id(index) });
}

export function readByRest(index: number): Call {
  return { path: `${PATH}/${id(index)}` };
}

export function edit(index: number, mark: number): Call {
  return {
    ...readByRest(index),
    method: "PUT",
    body: JSON.stringify({ schema: { ...record(index).schema, description: `Edit ${mark}` } }),
  };
}
