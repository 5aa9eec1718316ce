// Unsaved documents. They outlive a reload and a visit to another schema, but not the tab.

import { useSyncExternalStore } from "react";

/** An unsaved text, and the version of the schema that it started from. */
export interface Draft {
  text: string;
  revision: number;
  sequence: string;
}

const PREFIX = "draft ";
const listeners = new Set<() => void>();
const drafts = new Map(
  Object.keys(sessionStorage)
    .filter((key) => key.startsWith(PREFIX))
    .map((key) => [key.slice(PREFIX.length), JSON.parse(sessionStorage.getItem(key)!) as Draft]),
);

addEventListener("beforeunload", (event) => {
  if (drafts.size > 0) event.preventDefault();
});

export function draftIds(): string[] {
  return [...drafts.keys()];
}

export function setDraft(id: string, draft: Draft | null): void {
  sessionStorage.removeItem(PREFIX + id);
  if (draft) drafts.set(id, draft);
  else drafts.delete(id);
  listeners.forEach((listener) => listener());
  try {
    if (draft) sessionStorage.setItem(PREFIX + id, JSON.stringify(draft));
  } catch {
    // The storage is full. The draft is still in memory, and the browser asks before it leaves the page.
  }
}

function subscribe(listener: () => void): () => void {
  listeners.add(listener);
  return () => listeners.delete(listener);
}

export function useDraft(id: string): Draft | null {
  return useSyncExternalStore(subscribe, () => drafts.get(id) ?? null);
}
