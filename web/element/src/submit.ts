// Where the element's valid data goes: to a listener, or else to its `action`.

import { isPage, Later, refusalIn } from "../../forms/src/outcome.js";

export class FormSubmitEvent extends CustomEvent<unknown> {
  /** What the listener has answered. Until it does, an answer can still come. */
  outcome: unknown;
  #resolve!: (answer: unknown) => void;
  readonly #onUse: () => void;

  /** `onUse` is called when a listener shows that it exists, which is the only sign of one on an outer element. */
  constructor(detail: unknown, onUse: () => void) {
    super("submit", { detail, bubbles: true, cancelable: true });
    this.outcome = new Later(new Promise((resolve) => (this.#resolve = resolve)));
    this.#onUse = onUse;
  }

  override get detail(): unknown {
    this.#onUse();
    return super.detail;
  }

  /** Takes what `onSubmit` would give back, or a promise of it. */
  respondWith(answer: unknown): void {
    this.#onUse();
    if (this.eventPhase === Event.NONE) this.#resolve(answer);
    else this.outcome = answer;
  }

  dispatchTo(target: EventTarget): void {
    // A listener's throw does not reach the caller. It is reported to the window before the call ends.
    const fail = (): void => this.respondWith({ errors: true });
    window.addEventListener("error", fail);
    target.dispatchEvent(this);
    window.removeEventListener("error", fail);
  }
}

export function isWebAddress(address: string): boolean {
  return URL.canParse(address, document.baseURI) && /^https?:$/.test(new URL(address, document.baseURI).protocol);
}

/** Gives what `onSubmit` would. */
export async function post(action: string, data: unknown, locale: string | null): Promise<unknown> {
  const mistake = (text: string): object => ({ errors: { "": `The action "${action}" ${text}` } });
  if (!isWebAddress(action)) return mistake("needs a backend. Serve this page from it, and not from a file.");
  const headers = { "content-type": "application/json", ...(locale && { "accept-language": locale }) };
  // A redirect to a sign-in page would end in a 200.
  const response = await fetch(action, { method: "POST", headers, body: JSON.stringify(data), redirect: "manual" });
  if (response.type === "opaqueredirect" || (response.ok && (await isPage(response))))
    return mistake(
      "answered with a redirect or a page, so this may not be saved. It must answer with JSON or no body.",
    );
  if (![404, 405, 501].includes(response.status) || (await refusalIn(response))!.length > 0) return response;
  return mistake(`answered ${response.status}. Your backend must take a POST with JSON at that address.`);
}
