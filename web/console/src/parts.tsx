// Small pieces that several pages use.

import { type FormEvent, type ReactNode, useEffect, useId, useRef, useState } from "react";

export function Alert({ children }: { children: ReactNode }): ReactNode {
  return children ? (
    <p className="notice bad" role="alert">
      {children}
    </p>
  ) : null;
}

interface DialogProps {
  title: string;
  /** The label of the button that submits. Without it, there is none. */
  action?: string;
  isDangerous?: boolean;
  /** A write is on its way, and closing the dialog would not stop it. */
  isBusy?: boolean;
  onSubmit: (fields: FormData) => void;
  onClose: () => void;
  children: ReactNode;
}

/** A modal form. Closing it gives the focus back to where it was. */
export function Dialog({ title, action, isDangerous, isBusy, onSubmit, onClose, children }: DialogProps): ReactNode {
  const [dialog, heading] = [useRef<HTMLDialogElement>(null), useId()];
  useEffect(() => {
    const opener = document.activeElement as HTMLElement | null;
    dialog.current?.showModal();
    return () => opener?.focus();
  }, [dialog]);
  const submit = (event: FormEvent<HTMLFormElement>): void => {
    event.preventDefault();
    onSubmit(new FormData(event.currentTarget));
  };
  return (
    <dialog
      ref={dialog}
      aria-labelledby={heading}
      onCancel={(event) => isBusy && event.preventDefault()}
      onClose={onClose}
    >
      <form className="stack" onSubmit={submit}>
        <h2 id={heading}>{title}</h2>
        {children}
        <div className="row end">
          <p className="muted grow" aria-live="polite">
            {isBusy && "Please wait…"}
          </p>
          <button type="button" disabled={isBusy} onClick={onClose}>
            Cancel
          </button>
          {action && <button className={isDangerous ? "danger" : "primary"}>{action}</button>}
        </div>
      </form>
    </dialog>
  );
}

/** Asks before a draft is thrown away. */
export function DiscardButton({ label = "Discard", onDiscard }: { label?: string; onDiscard: () => void }): ReactNode {
  const [isAsking, setAsking] = useState(false);
  const close = (): void => setAsking(false);
  const discard = (): void => {
    close();
    onDiscard();
  };
  return (
    <>
      <button type="button" onClick={() => setAsking(true)}>
        {label}
      </button>
      {isAsking && (
        <Dialog title="Discard your changes?" action="Discard changes" isDangerous onSubmit={discard} onClose={close}>
          <p>They are not saved, and cannot be brought back.</p>
        </Dialog>
      )}
    </>
  );
}

interface SwitchProps<T> {
  label: string;
  value: T;
  options: [value: T, label: string][];
  onChange: (value: T) => void;
}

export function Switch<T extends string | number>({ label, value, options, onChange }: SwitchProps<T>): ReactNode {
  const id = useId();
  return (
    <div className="switch">
      <label htmlFor={id}>{label}</label>
      <select id={id} value={value} onChange={({ target }) => onChange(options[target.selectedIndex][0])}>
        {options.map(([option, text]) => (
          <option key={option} value={option}>
            {text}
          </option>
        ))}
      </select>
    </div>
  );
}
