// <schemagate-form>. It has no shadow root, so that password managers, autofill and the page's styles reach its inputs.

import { type ComponentChild, type FunctionComponent, h, render } from "preact";
import { FormController, type FormOptions, type FormState, ServerError } from "../../forms/src/index.js";
import { Later } from "../../forms/src/outcome.js";
import { get, set, steps } from "../../forms/src/pointer.js";
import { FormView, Success } from "../../forms/src/react/FormView.js";
import styles from "../dist/style.css";
import { BARE_STYLES, styleIfBare } from "./bare-page.js";
import { FormSubmitEvent, isWebAddress, post } from "./submit.js";

const NAME = "schemagate-form";
/** The options that are set as properties. The others are attributes. */
const PROPERTIES = ["stored", "initialData", "messages", "checks", "headers"] as const;

const sheet = new CSSStyleSheet();
sheet.replaceSync(`:where(${NAME}:not([hidden])){display:block}${BARE_STYLES}${styles}`);
let count = 0;

/** For the author of a page that has neither an action nor a listener yet. */
function unsent({ form }: FormState): ComponentChild {
  const passwords = form!.fields.filter(({ pointer, widget }) => widget === "PASSWORD" && get(form!.data, pointer));
  const data = passwords.reduce((all, { pointer }) => set(all, steps(pointer), "•••"), form!.data);
  const advice =
    'This data is valid, but was not sent anywhere. To post it to your backend, add action="/api/users" to ' +
    `<${NAME}>, or listen to its "submit" event.`;
  const text = h("pre", { style: { whiteSpace: "pre-wrap", marginBottom: 0 } }, JSON.stringify(data, null, 2));
  return h("div", { lang: "en", dir: "ltr" }, advice, text);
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
  #hasListener = false;

  constructor() {
    super();
    // A property that was set before this script had loaded would hide its accessor.
    for (const name of PROPERTIES.filter((each) => Object.hasOwn(this, each))) {
      this.#properties[name] = Reflect.get(this, name) as never;
      Reflect.deleteProperty(this, name);
    }
    // React 19 turns an object into this text if the script has not loaded. It keeps the real props on the element.
    const [, props] = Object.entries(this).find(([key]) => key.startsWith("__reactProps$")) ?? [];
    for (const name of PROPERTIES.filter((each) => /object|function/.test(typeof props?.[each]))) {
      this.#properties[name] = props[name] as never;
      this.removeAttribute(name);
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

  override addEventListener(...parameters: Parameters<HTMLElement["addEventListener"]>): void {
    this.#hasListener ||= parameters[0] === "submit";
    super.addEventListener(...parameters);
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
    styleIfBare(this.#container);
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
    /** The edits so far, if they were submitted with nowhere to go. */
    let unsentData: unknown;
    const onSubmit = (detail: unknown): unknown => {
      let isHeard = this.#hasListener || this.onsubmit !== null;
      const event = new FormSubmitEvent(detail, () => {
        [isHeard, unsentData] = [true, undefined];
        queueMicrotask(draw);
      });
      event.dispatchTo(this);
      const action = this.getAttribute("action");
      const isTaken = !(event.outcome instanceof Later) || event.defaultPrevented;
      if (action !== null && !isTaken) return post(action, detail, this.getAttribute("locale"));
      if (!isHeard && !isTaken) unsentData = controller.getState().data;
      return event.outcome;
    };
    const resultOf = (state: FormState): ComponentChild => {
      if (state.isAccepted && state.messages.saved) return h(Success as FunctionComponent, null, state.messages.saved);
      return unsentData !== undefined && unsentData === state.data && !state.isSubmitting && unsent(state);
    };
    let wasAccepted = false;
    const goOn = (): void => {
      const [{ isAccepted }, next] = [controller.getState(), this.getAttribute("next")];
      if (isAccepted && !wasAccepted && next && isWebAddress(next)) location.assign(next);
      wasAccepted = isAccepted;
    };
    let isDrawing = false;
    const draw = (): void => {
      // Removing the input that has the focus sends a blur event at once, and Preact cannot draw while it draws.
      if (isDrawing) return queueMicrotask(draw);
      if (controller !== this.#controller) return;
      isDrawing = true;
      // The fallback text can be parsed after the element has started.
      for (const node of Array.from(this.childNodes)) if (node !== this.#container) node.remove();
      const state = controller.getState();
      const props = { state, controller, id: this.#id, onSubmit, result: resultOf(state) };
      render(h(FormView as FunctionComponent<typeof props>, props), this.#container);
      isDrawing = false;
    };
    this.#unsubscribe = controller.subscribe(() => {
      draw();
      goOn();
    });
    render(null, this.#container);
    this.replaceChildren(this.#container);
    draw();
  }
}

if (!customElements.get(NAME)) customElements.define(NAME, FormElement);
