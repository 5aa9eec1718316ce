// <schemagate-form>. It has no shadow root, so that password managers, autofill and the page's styles reach its inputs.

import { type FunctionComponent, h, render } from "preact";
import { FormController, type FormOptions, ServerError } from "../../forms/src/index.js";
import { FormView } from "../../forms/src/react/FormView.js";
import styles from "../dist/style.css";

const NAME = "schemagate-form";
/** The options that are set as properties. The others are attributes. */
const PROPERTIES = ["stored", "initialData", "messages", "checks", "headers"] as const;

const sheet = new CSSStyleSheet();
sheet.replaceSync(`:where(${NAME}) { display: block } ${styles}`);
let count = 0;

class FormSubmitEvent extends CustomEvent<unknown> {
  answer: unknown;

  /** Takes what `onSubmit` would give back, or a promise of it. */
  respondWith(answer: unknown): void {
    if (this.eventPhase === Event.NONE)
      throw new DOMException("Call respondWith before any await", "InvalidStateError");
    this.answer = answer;
  }
}

class FormElement extends HTMLElement {
  static observedAttributes: string[] = [
    "type",
    "schema-id",
    "url",
    "locale",
    "purpose",
    "as",
    "steps",
    "timeout",
    "stored",
    "initial-data",
  ];

  static {
    for (const name of PROPERTIES) {
      Object.defineProperty(this.prototype, name, {
        get(this: FormElement): unknown {
          return this.#properties[name];
        },
        set(this: FormElement, value: never): void {
          this.#properties[name] = value;
          this.#schedule();
        },
      });
    }
  }

  readonly #id = `${NAME}-${count++}`;
  readonly #properties: Pick<FormOptions, (typeof PROPERTIES)[number]> = {};
  readonly #container = document.createElement("div");
  #controller: FormController | undefined;
  #unsubscribe: (() => void) | undefined;
  /** The schema that the controller is for, and what its last request depended on. */
  #schema = "";
  #view = "";

  constructor() {
    super();
    // A property that was set before this script had loaded would hide its accessor.
    for (const name of PROPERTIES.filter((each) => Object.hasOwn(this, each))) {
      this.#properties[name] = Reflect.get(this, name) as never;
      Reflect.deleteProperty(this, name);
    }
    // The element's own events have these names.
    for (const type of ["submit", "change"]) this.#container.addEventListener(type, (event) => event.stopPropagation());
  }

  connectedCallback(): void {
    const root = this.getRootNode() as Document | ShadowRoot;
    if (!root.adoptedStyleSheets.includes(sheet)) root.adoptedStyleSheets = [sheet, ...root.adoptedStyleSheets];
    this.#schedule();
  }

  disconnectedCallback(): void {
    this.#view = "";
    this.#controller?.cancel();
  }

  attributeChangedCallback(): void {
    this.#schedule();
  }

  /** A framework sets attributes and properties one by one, and the form starts once they are all there. */
  #schedule(): void {
    queueMicrotask(() => this.isConnected && this.#update());
  }

  #update(): void {
    const options = this.#options();
    const schema = JSON.stringify([options.url, options.type, options.id]);
    const view = JSON.stringify([schema, options.locale, options.purpose, options.as, options.headers, !options.load]);
    if (schema === this.#schema) this.#controller!.configure(options);
    else this.#start(options);
    if (view !== this.#view) void this.#controller!.refresh();
    [this.#schema, this.#view] = [schema, view];
  }

  #options(): FormOptions {
    const text = (name: string): string | undefined => this.getAttribute(name) ?? undefined;
    const options: FormOptions = {
      // Beside this script, under whatever path prefix it has.
      url: text("url") ?? new URL("graphql", import.meta.url).href,
      type: text("type"),
      id: text("schema-id"),
      locale: text("locale"),
      purpose: text("purpose") as FormOptions["purpose"],
      as: text("as") as FormOptions["as"],
      steps: (text("steps") ?? "false") !== "false",
      timeout: Number(text("timeout")) || undefined,
      confirm: true,
      onChange: (detail) => this.dispatchEvent(new CustomEvent("change", { detail, bubbles: true })),
      ...this.#properties,
    };
    for (const [attribute, name] of [
      ["stored", "stored"],
      ["initial-data", "initialData"],
    ] as const) {
      try {
        if (this.hasAttribute(attribute)) options[name] ??= JSON.parse(text(attribute)!);
      } catch {
        options.load = () => Promise.reject(new ServerError(`The attribute "${attribute}" is not JSON`));
      }
    }
    // A profile that was submitted before its user arrived would clear that user's values.
    return options.purpose === "PROFILE" && !options.load ? { stored: undefined, ...options } : options;
  }

  #start(options: FormOptions): void {
    this.#unsubscribe?.();
    this.#controller?.cancel();
    const controller = (this.#controller = new FormController(options));
    const onSubmit = (detail: unknown): unknown => {
      const event = new FormSubmitEvent("submit", { detail, bubbles: true, cancelable: true });
      // A listener's throw does not reach the caller. It is reported to the window before the call ends.
      const fail = (): void => event.respondWith({ errors: true });
      window.addEventListener("error", fail);
      this.dispatchEvent(event);
      window.removeEventListener("error", fail);
      return event.answer;
    };
    let isDrawing = false;
    const draw = (): void => {
      // Removing the input that has the focus sends a blur event at once, and Preact cannot draw while it draws.
      if (isDrawing) return queueMicrotask(draw);
      isDrawing = true;
      const props = { state: controller.getState(), controller, id: this.#id, onSubmit };
      render(h(FormView as FunctionComponent<typeof props>, props), this.#container);
      isDrawing = false;
    };
    this.#unsubscribe = controller.subscribe(draw);
    render(null, this.#container);
    this.replaceChildren(this.#container);
    draw();
  }
}

if (!customElements.get(NAME)) customElements.define(NAME, FormElement);
