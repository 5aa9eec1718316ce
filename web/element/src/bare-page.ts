// Makes the form look finished on a page that has no styles of its own. CSS cannot ask what a page has set.

export const BARE_STYLES =
  ":where(.sg-bare){max-width:32rem;font-family:system-ui,sans-serif;line-height:1.5}:where(.sg-on-dark){color:#eee}";

function isDark(colour: string): boolean {
  const [red, green, blue] = colour.startsWith("rgb(") ? colour.match(/\d+/g)!.map(Number) : [];
  return red + green + blue < 300;
}

function backgroundOf(element: Element | null): string {
  const colour = element ? getComputedStyle(element).backgroundColor : "";
  return colour === "rgba(0, 0, 0, 0)" ? backgroundOf(element!.parentElement) : colour;
}

/** A page counts as bare if it has left the browser's default font in place. */
export function styleIfBare(container: HTMLElement): void {
  const outer = getComputedStyle(container.parentElement!);
  container.style.fontFamily = "initial";
  const isBare = getComputedStyle(container).fontFamily === outer.fontFamily;
  container.removeAttribute("style");
  container.classList.toggle("sg-bare", isBare);
  container.classList.toggle("sg-on-dark", isBare && isDark(outer.color) && isDark(backgroundOf(container)));
}
