import { type ReactNode, useId } from "react";
import { type Draft, type Entry, entry, inside, itemKeys, type Place } from "./draft";
import type { Field } from "./operations";

export interface FormState {
  fields: Field[];
  draft: Draft;
  messages(place: Place): string[];
  set(place: Place, entry: Entry): void;
}

interface Props {
  place: Place;
  state: FormState;
}

const INPUT_TYPES: Partial<Record<Field["kind"], string>> = {
  EMAIL: "email", URL: "url", PHONE: "tel", DATE: "date", DATE_TIME: "datetime-local", INTEGER: "number", NUMBER: "number",
};

export function FieldView({ place, state }: Props): ReactNode {
  const id = useId();
  const { kind, label, description, required, readOnly, options, minimum, maximum } = place.field;
  const messages = state.messages(place);
  const typed = entry(place, state.draft);
  const described = { "aria-invalid": messages.length > 0, "aria-describedby": `${id}-notes` };
  const caption = <>{label}{required && <span className="required" aria-hidden> *</span>}</>;
  const notes = (
    <div id={`${id}-notes`}>
      {messages.map((message) => <p key={message} className="violation">{message}</p>)}
      {description && <p className="hint">{description}</p>}
    </div>
  );

  if (kind === "GROUP" || kind === "LIST" || kind === "MULTI_SELECT") {
    const Content = { GROUP: Group, LIST: List, MULTI_SELECT: Choices }[kind];
    return (
      <fieldset disabled={readOnly} tabIndex={-1} {...described}>
        <legend>{caption}</legend>
        <Content place={place} state={state} />
        {notes}
      </fieldset>
    );
  }
  const common = { id, required, disabled: readOnly, ...described };
  if (kind === "BOOLEAN") {
    return (
      <div className="wide">
        <label className="check">
          <input {...common} type="checkbox" checked={typed === true} onChange={(event) => state.set(place, event.target.checked)} />
          <span>{caption}</span>
        </label>
        {notes}
      </div>
    );
  }
  const control = {
    ...common,
    value: typeof typed === "string" ? typed : "",
    onChange: (event: { target: { value: string } }): void => state.set(place, event.target.value),
  };
  return (
    <div className={kind === "JSON" ? "wide" : undefined}>
      <label htmlFor={id}>{caption}</label>
      {kind === "SELECT" ? (
        <select {...control}>
          <option value="">Choose…</option>
          {options?.map((option) => <option key={JSON.stringify(option.value)} value={JSON.stringify(option.value)}>{option.label}</option>)}
        </select>
      ) : kind === "JSON" ? (
        <textarea {...control} placeholder="JSON" spellCheck={false} />
      ) : (
        <input {...control} type={INPUT_TYPES[kind] ?? "text"} min={minimum ?? undefined} max={maximum ?? undefined} step={kind === "NUMBER" ? "any" : undefined} />
      )}
      {notes}
    </div>
  );
}

function Group({ place, state }: Props): ReactNode {
  return (
    <div className="fields">
      {inside(state.fields, state.draft, place).map((inner) => <FieldView key={inner.key} place={inner} state={state} />)}
    </div>
  );
}

let nextItemKey = 0;

function List({ place, state }: Props): ReactNode {
  const keys = itemKeys(place, state.draft);
  const items = inside(state.fields, state.draft, place);
  const template = state.fields.find((field) => field.pointer === `${place.field.pointer}/-`);
  const fixed = items.length - keys.length;
  return (
    <>
      {items.map((item, index) => (
        <div key={item.key} className="item">
          <FieldView place={item} state={state} />
          {index >= fixed && (
            <button type="button" aria-label={`Remove ${item.field.label} ${index + 1}`} onClick={() => state.set(place, keys.toSpliced(index - fixed, 1))}>
              Remove
            </button>
          )}
        </div>
      ))}
      {template && items.length < (place.field.maxItems ?? Infinity) && (
        <button type="button" aria-label={`Add ${template.label}`} onClick={() => state.set(place, [...keys, String(nextItemKey++)])}>
          + Add
        </button>
      )}
    </>
  );
}

function Choices({ place, state }: Props): ReactNode {
  const chosen = itemKeys(place, state.draft);
  return (
    <div className="choices">
      {place.field.options?.map(({ value, label }) => {
        const key = JSON.stringify(value);
        const toggled = chosen.includes(key) ? chosen.filter((each) => each !== key) : [...chosen, key];
        return (
          <label key={key} className="check">
            <input type="checkbox" checked={chosen.includes(key)} onChange={() => state.set(place, toggled)} />
            {label}
          </label>
        );
      })}
    </div>
  );
}
