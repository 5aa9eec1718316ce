// Stands in for your database: one JSON file, replaced whole at each write.

import { existsSync, readFileSync, renameSync, writeFileSync } from "node:fs";

export type User = Record<string, unknown>;

export interface Account {
  /** A page names it when it saves, because the cookie can be someone else's by then. */
  id: string;
  /** Stands in for your sign-in. Whoever has this cookie is this user. */
  session: string;
  /** Grows with each save, so that a page with an older user cannot overwrite a newer one. */
  version: number;
  user: User;
  /** Lets the page that signed up try again if it got no answer, until this time or the first save. */
  signUp?: { key: string; until: number };
}

export class Accounts {
  readonly #file: string;
  #all: Account[];

  constructor(file: string) {
    this.#file = file;
    this.#all = existsSync(file) ? (JSON.parse(readFileSync(file, "utf8")) as Account[]) : [];
  }

  bySession(session: string | undefined): Account | undefined {
    return this.#all.find((account) => account.session === session);
  }

  byEmail(email: unknown): Account | undefined {
    const fold = (text: unknown): string => String(text).trim().toLowerCase();
    return this.#all.find(({ user }) => typeof email === "string" && fold(user.email) === fold(email));
  }

  save(account: Account): void {
    const all = [...this.#all.filter(({ session }) => session !== account.session), account];
    writeFileSync(`${this.#file}.new`, JSON.stringify(all, null, 2), { mode: 0o600 });
    renameSync(`${this.#file}.new`, this.#file);
    this.#all = all;
  }
}
