// The part of React that the components use, from Preact. `preact/compat` would make the script much larger.
// The build also injects it for JSX, since calls of `createElement` are shorter than those of the JSX runtime.

import { options } from "preact";

export { createContext, createElement, Fragment } from "preact";
export { useContext, useEffect, useRef } from "preact/hooks";

/** The components use it only to tell hydration, which the element never does. */
export function useSyncExternalStore<T>(_subscribe: unknown, snapshot: () => T): T {
  return snapshot();
}

// React calls `onChange` at each keystroke, which the DOM calls `input`. Some password managers send only `change`.
options.vnode = (vnode): void => {
  const props = vnode.props as Record<string, unknown>;
  const isTyped = vnode.type === "textarea" || (vnode.type === "input" && !/checkbox|radio/.test(String(props.type)));
  if (!isTyped) return;
  const read = (props.onInput = props.onChange) as (event: Event) => void;
  // An input that is removed while it has the focus sends `change` too, for a field that may be another by then.
  props.onChange = (event: Event) => (event.target as HTMLInputElement).value !== props.value && read(event);
};
