// Unsaved documents and settings. They outlive a reload and a visit to another schema, but not the tab.

import { useSyncExternalStore } from "react";

/** An unsaved text, and the version of the schema that it started from. */
export interface Draft {
  text: string;
  revision: number;
  sequence: string;
}

/** Only what was changed, so that someone else's change to the rest stays. */
export interface Settings {
  type?: string;
  /** Authenticators. */
  added: string[];
  removed: string[];
}

const KEY = /^(?:draft|settings) (.*)/s;
const listeners = new Set<() => void>();
const unsaved = new Map<string, unknown>(
  Object.keys(sessionStorage)
    .filter((key) => KEY.test(key))
    .map((key) => [key, JSON.parse(sessionStorage.getItem(key)!)]),
);

addEventListener("beforeunload", (event) => {
  if (unsaved.size > 0) event.preventDefault();
});

function keep(key: string, value: object | null): void {
  sessionStorage.removeItem(key);
  if (value) unsaved.set(key, value);
  else unsaved.delete(key);
  listeners.forEach((listener) => listener());
  try {
    if (value) sessionStorage.setItem(key, JSON.stringify(value));
  } catch {
    // The storage is full. The value is still in memory, and the browser asks before it leaves the page.
  }
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

function useUnsaved(key: string): unknown {
  return useSyncExternalStore(subscribe, () => unsaved.get(key) ?? null);
}

/** The schemas that have something unsaved. */
export function draftIds(): string[] {
  return [...new Set([...unsaved.keys()].map((key) => key.match(KEY)![1]))];
}

export function setDraft(id: string, draft: Draft | null): void {
  keep(`draft ${id}`, draft);
}

/** The draft as it is now, for code that has waited since it was drawn. */
export function latestDraft(id: string): Draft | undefined {
  return unsaved.get(`draft ${id}`) as Draft | undefined;
}

export function useDraft(id: string): Draft | null {
  return useUnsaved(`draft ${id}`) as Draft | null;
}

export function setSettings(id: string, settings: Settings | null): void {
  keep(`settings ${id}`, settings);
}

export function latestSettings(id: string): Settings | null {
  return (unsaved.get(`settings ${id}`) as Settings | undefined) ?? null;
}

export function useSettings(id: string): Settings | null {
  return useUnsaved(`settings ${id}`) as Settings | null;
}

export function discard(id: string): void {
  setDraft(id, null);
  setSettings(id, null);
}
