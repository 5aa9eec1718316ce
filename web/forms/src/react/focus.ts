const CONTROLS = ":is(input:not([type=hidden]), select, textarea, button):enabled";

/** Focuses the chosen radio button of a set, or else the first control, or else the element itself. */
export function focusWithin(element: Element | null | undefined): void {
  const all = [...(element?.querySelectorAll<HTMLInputElement>(`${CONTROLS}, [tabindex], [contenteditable]`) ?? [])];
  const reachable = all.filter((control) => control.getClientRects().length > 0);
  const first = reachable.find((control) => control.getAttribute("tabindex") !== "-1");
  const chosen = first?.type === "radio" && reachable.find(({ name, checked }) => checked && name === first.name);
  (chosen || first || (element as HTMLElement | null | undefined))?.focus();
}
