// A button often goes away or is disabled once it has done its work, and the browser then drops the focus to the page.

/** Moves such a focus to the nearest part of the page that is still there, so that Tab goes on from that place. */
export function keepFocus(root: HTMLElement): void {
  let path: EventTarget[] = [];
  root.addEventListener("focusin", (event) => (path = event.composedPath()));
  new MutationObserver(() => {
    const [last, ...outer] = path.filter((each) => each instanceof HTMLElement);
    if (!last || (last.isConnected && !last.matches(":disabled"))) return;
    if (document.activeElement !== last && document.activeElement !== document.body) return;
    const part = outer.find((each) => each.isConnected && each.matches("section, nav, main"));
    const target = part ?? root.querySelector("main");
    target?.setAttribute("tabindex", "-1");
    target?.focus({ preventScroll: true });
  }).observe(root, { subtree: true, childList: true, attributeFilter: ["disabled"] });
}
