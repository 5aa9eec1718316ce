// The backend. It trusts nothing from the page: it asks `validate`, and stores the `user` of the answer.
// A browser gets only the `readable` part of a user.

import { randomUUID } from "node:crypto";
import type { IncomingMessage, RequestListener, ServerResponse } from "node:http";
import { type Purpose, request, type Violation } from "@schemagate/forms";
import type { Account, Accounts, User } from "./users.ts";

const VALIDATE = `query($data: JSON!, $stored: JSON, $purpose: FormPurpose!, $locale: String) {
  userSchemaByType(type: "customers") {
    validate(data: $data, stored: $stored, purpose: $purpose, locale: $locale, as: SELF) { user violations { pointer message } }
  }
}`;
const READABLE = `query($stored: JSON!) { userSchemaByType(type: "customers") { readable(stored: $stored) } }`;
const MOST_CHARACTERS = 100_000;

type Reply = [status: number, body: object, session?: string];

/** The forms package shows each of these messages at its pointer. */
class Refusal extends Error {
  constructor(
    readonly status: number,
    readonly errors: Record<string, string>,
  ) {
    super("refused");
  }
}

async function readJson(incoming: IncomingMessage): Promise<Record<string, unknown>> {
  let text = "";
  for await (const piece of incoming.setEncoding("utf8")) {
    if ((text += piece as string).length > MOST_CHARACTERS) throw new Refusal(413, { "": "That is too much data." });
  }
  try {
    return { ...(JSON.parse(text) as object) };
  } catch {
    throw new Refusal(400, { "": "The request is not JSON." });
  }
}

export function api(url: string, accounts: Accounts): RequestListener {
  async function forBrowser({ version, user: stored }: Account): Promise<object> {
    type Answer = { userSchemaByType: { readable: User } };
    const answer = await request<Answer>({ url }, READABLE, { stored }, AbortSignal.timeout(10_000));
    return { version, user: answer.userSchemaByType.readable };
  }

  async function validate(incoming: IncomingMessage, purpose: Purpose, data: unknown, stored?: User): Promise<User> {
    const variables = { data: data ?? {}, stored, purpose, locale: incoming.headers["accept-language"] };
    type Answer = { userSchemaByType: { validate: { user: User | null; violations: Violation[] } } };
    const answer = await request<Answer>({ url }, VALIDATE, variables, AbortSignal.timeout(10_000));
    const { user, violations } = answer.userSchemaByType.validate;
    if (!user) throw new Refusal(422, Object.fromEntries(violations.map(({ pointer, message }) => [pointer, message])));
    return user;
  }

  /** Nothing is awaited between these checks and the write, so two requests cannot both pass them. */
  function save(session: string, lastVersion: unknown, user: User): Account {
    const version = accounts.bySession(session)?.version ?? 0;
    if (version !== lastVersion)
      throw new Refusal(409, { "": "Your profile was changed somewhere else. Check it, then save again." });
    if (accounts.isTaken(user.email, session)) throw new Refusal(409, { "/email": "That email is taken." });
    const account = { session, version: version + 1, user };
    accounts.save(account);
    return account;
  }

  async function route(incoming: IncomingMessage): Promise<Reply> {
    const account = accounts.bySession(incoming.headers.cookie?.match(/(?:^|; )signup_session=([\w-]+)/)?.[1]);
    switch (`${incoming.method} ${incoming.url}`) {
      case "GET /me":
        return [200, { account: account ? await forBrowser(account) : null }];
      case "POST /users": {
        const { data } = await readJson(incoming);
        const created = save(randomUUID(), 0, { ...(await validate(incoming, "SIGN_UP", data)), loyaltyPoints: 100 });
        return [201, { account: await forBrowser(created) }, created.session];
      }
      case "PUT /me": {
        if (!account) throw new Refusal(401, { "": "You are signed out." });
        const { data, version } = await readJson(incoming);
        const user = await validate(incoming, "PROFILE", data, account.user);
        const saved = save(account.session, version === account.version && version, user);
        return [200, { account: await forBrowser(saved) }];
      }
      case "DELETE /session":
        return [200, { account: null }, ""];
      default:
        return [404, {}];
    }
  }

  return (incoming: IncomingMessage, response: ServerResponse): void => {
    const fail = (error: unknown): Reply => {
      if (error instanceof Refusal) return [error.status, { errors: error.errors }];
      console.error(error);
      return [500, {}];
    };
    void route(incoming)
      .catch(fail)
      .then(([status, body, session]) => {
        if (session !== undefined)
          response.setHeader("set-cookie", `signup_session=${session}; Path=/; HttpOnly; SameSite=Strict`);
        response.writeHead(status, { "content-type": "application/json", "cache-control": "no-store" });
        response.end(JSON.stringify(body));
      });
  };
}
