// Reads and writes numbers in a language, without guessing and without rounding.

export type NumberFault = "invalidNumber" | "tooManyDigits";

function separators(locale: string | undefined): { decimal?: string; group?: string } {
  const parts = new Intl.NumberFormat(locale, { numberingSystem: "latn" }).formatToParts(1234567.5);
  return Object.fromEntries(parts.map(({ type, value }) => [type, value]));
}

export function writeNumber(value: number, locale: string | undefined): string {
  return String(value).replace(".", separators(locale).decimal ?? ".");
}

/** Unicode gives each script's digits ten code points in a row, from zero. */
function asciiDigit(digit: string): string {
  let before = 0;
  while (/\p{Nd}/u.test(String.fromCodePoint(digit.codePointAt(0)! - before - 1))) before++;
  return String(before % 10);
}

/** Whether a number, written as in JavaScript, still has all of its digits after it was read. */
export function isExact(text: string): boolean {
  const digits = (written: string): string => written.replace(/e.*|\D/gi, "").replace(/^0+|0+$/g, "");
  return Number.isFinite(Number(text)) && digits(text) === digits(Number(text).toExponential());
}

/**
 * A point or a comma that cannot be a thousands separator is read as the decimal one, because a phone's keypad has
 * only that of the phone's own language. One that could be either is refused, unless the field takes only integers.
 */
export function readNumber(typed: string, locale: string | undefined, isInteger: boolean): number | NumberFault {
  const { decimal = ".", group } = separators(locale);
  const text = typed
    .trim()
    .replace(/[\u061c\u200e\u200f]/g, "")
    .replace(/\p{Nd}/gu, asciiDigit)
    .replace(/[＋，．－]/g, (wide) => wide.normalize("NFKC"))
    .replace(/[\s'’٬]/g, " ")
    .replace("٫", decimal)
    .replace("−", "-");
  const [, sign, body, exponent = ""] = text.match(/^([+-]?)([\d., ]+)(e[+-]?\d+)?$/i) ?? [];
  if (!body || !/\d/.test(body)) return "invalidNumber";
  let [whole, fraction = "", ...more] = body.split(decimal);
  // In an integer, "5.000" is never meant as 5.
  if (/^[1-9]\d{0,2}[.,]\d{3}$/.test(body) && (isInteger || whole === body)) {
    if (!isInteger || !body.includes(group ?? "_")) return "invalidNumber";
  } else if (/^\d*[.,]\d*$/.test(body)) [whole, fraction] = body.split(/[.,]/);
  // Groups of two are for India.
  const isGrouped = /^[1-9]\d{0,2}(?:([., ])\d{2,3}(?=\1))*[., ]\d{3}$/.test(whole);
  if (more.length > 0 || /\D/.test(fraction) || (/\D/.test(whole) && !isGrouped)) return "invalidNumber";
  const plain = `${sign}${whole.replace(/\D/g, "")}.${fraction}${exponent}`;
  return isExact(plain) ? Number(plain) || 0 : "tooManyDigits";
}
