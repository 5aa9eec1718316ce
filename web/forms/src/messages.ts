// The package's own texts, and the choice of their language.

import { TRANSLATIONS } from "./translations.js";

export interface Messages {
  submit: string;
  /** In `add`, `remove`, `clear`, `repeat` and `clash`, `{}` stands for the field's label. */
  add: string;
  remove: string;
  retry: string;
  networkFailure: string;
  next?: string;
  back?: string;
  yes?: string;
  no?: string;
  clear?: string;
  repeat?: string;
  busy?: string;
  submitFailure?: string;
  noAnswer?: string;
  formChanged?: string;
  mismatch?: string;
  /** `{}` stands for an example. */
  invalidNumber?: string;
  tooManyDigits?: string;
  invalidDate?: string;
  invalidJson?: string;
  /** Each `{}` stands for an example. */
  jsonHelp?: string;
  /** The label of a list's item that has no title. */
  item?: string;
  saved?: string;
  notSent?: string;
  /** The second `{}` stands for the value that someone else has saved, or for `empty`. */
  clash?: string;
  empty?: string;
}

const ENGLISH: Required<Messages> = {
  submit: "Submit",
  add: "Add {}",
  remove: "Remove {}",
  retry: "Try again",
  networkFailure: "The server cannot be reached. What you entered is kept.",
  next: "Next",
  back: "Back",
  yes: "Yes",
  no: "No",
  clear: "Clear selection",
  repeat: "Repeat: {}",
  busy: "Please wait…",
  submitFailure: "That did not work. What you entered is kept. Try again.",
  noAnswer: "There is no answer yet. Wait, or try again.",
  formChanged: "The form has changed. Check it, then try again.",
  mismatch: "The two entries differ.",
  invalidNumber: "Enter a number such as {}.",
  tooManyDigits: "This number has too many digits.",
  invalidDate: "Enter a complete date that exists.",
  invalidJson: "This is not valid JSON.",
  jsonHelp: "Enter JSON, such as {} or {}.",
  item: "Entry",
  saved: "Thank you. Your entries are saved.",
  notSent: "Your latest changes have not been submitted yet.",
  clash: "{}: this was changed elsewhere to {}. Submitting replaces that.",
  empty: "empty",
};

export function fill(message: string, ...texts: string[]): string {
  return message.replaceAll("{}", (place) => texts.shift() ?? place);
}

/** The well-formed tags of a list that is written as Accept-Language is. */
function tagsOf(list: string): Intl.Locale[] {
  return list.split(",").flatMap((entry) => {
    try {
      return [new Intl.Locale(entry.split(";")[0].trim().replaceAll("_", "-"))];
    } catch {
      return [];
    }
  });
}

/** For the first of these languages that there are texts in. */
export function messagesFor(locale: string): Required<Messages> {
  const names = tagsOf(locale).map((tag) => (tag.maximize().script === "Hant" ? "zh-Hant" : tag.language));
  const texts = TRANSLATIONS[names.find((name) => name === "en" || Object.hasOwn(TRANSLATIONS, name)) ?? ""];
  const entries = Object.entries(ENGLISH).map(([key, english], index) => [key, texts?.[index] ?? english]);
  return Object.fromEntries(entries) as Required<Messages>;
}

/** The form's language, with the region that was asked for: German in Switzerland has a decimal point. */
export function regionalLocale(ofForm: string, requested: string): string {
  const tags = tagsOf(`${requested},${ofForm}`);
  const language = tagsOf(ofForm)[0]?.language;
  return String(tags.find((tag) => tag.language === language) ?? tags[0] ?? "en");
}
