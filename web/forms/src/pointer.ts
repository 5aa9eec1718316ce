// Reads and changes data by JSON Pointer. A change copies what it touches, so unchanged values stay identical.

export function steps(pointer: string): string[] {
  return pointer
    .split("/")
    .slice(1)
    .map((step) => step.replaceAll("~1", "/").replaceAll("~0", "~"));
}

export function isObject(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null;
}

export function isSame(one: unknown, other: unknown): boolean {
  return one === other || JSON.stringify(one) === JSON.stringify(other);
}

export function isBlankText(value: unknown): boolean {
  return typeof value === "string" && /^[\s\u0085\u2800\p{Default_Ignorable_Code_Point}]*$/u.test(value);
}

export function pointerTo(parent: string, step: string | number): string {
  return `${parent}/${String(step).replaceAll("~", "~0").replaceAll("/", "~1")}`;
}

export function child(value: unknown, step: string): unknown {
  return isObject(value) && Object.hasOwn(value, step) ? value[step] : undefined;
}

export function get(data: unknown, pointer: string): unknown {
  return steps(pointer).reduce(child, data);
}

/** Whether `pointer` is `outer` or lies inside it. */
export function isWithin(pointer: string, outer: string): boolean {
  return pointer === outer || pointer.startsWith(`${outer}/`);
}

/** `undefined` removes a property, and with it each group that it leaves empty. */
export function set(data: unknown, [step, ...rest]: string[], value: unknown): unknown {
  if (step === undefined) return value;
  const inner = set(child(data, step), rest, value);
  if (Array.isArray(data)) {
    const items = [...data];
    items[Number(step)] = inner ?? (rest.length > 0 ? {} : null);
    return items;
  }
  const object = { ...(isObject(data) ? data : {}), [step]: inner };
  if (inner === undefined) delete object[step];
  return Object.keys(object).length > 0 ? object : undefined;
}

/**
 * Where a value of `cleaned` is in `entered`. The two differ if empty items were taken out of a list, which
 * `wasLeftOut` tells from an entered item and the next item that was kept.
 */
export function enteredPointer(
  pointer: string,
  entered: unknown,
  cleaned: unknown,
  wasLeftOut = (item: unknown, kept: unknown): boolean => isBlankText(item) && item !== kept,
): string {
  let result = "";
  for (const step of steps(pointer)) {
    let own: string | number = step;
    if (Array.isArray(entered) && Array.isArray(cleaned) && entered.length > cleaned.length) {
      const places: number[] = [];
      for (const [index, item] of entered.entries()) if (!wasLeftOut(item, cleaned[places.length])) places.push(index);
      own = places[Number(step)] ?? step;
    }
    [result, entered, cleaned] = [pointerTo(result, own), child(entered, String(own)), child(cleaned, step)];
  }
  return result;
}
