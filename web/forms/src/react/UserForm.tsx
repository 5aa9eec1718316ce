import { type ReactNode, useId } from "react";
import type { FormOptions } from "../options.js";
import { FormView, Success, type ViewProps } from "./FormView.js";
import { useIsHydrated } from "./useIsHydrated.js";
import { useUserForm } from "./useUserForm.js";

export interface UserFormProps extends FormOptions, ViewProps {
  /** Shown once a submit was accepted, until the next edit. */
  success?: ReactNode;
}

export function UserForm({ onSubmit, components, className, children, success, ...options }: UserFormProps): ReactNode {
  const [state, controller] = useUserForm({ ...options, confirm: options.confirm ?? true });
  const [id, isHydrated] = [useId(), useIsHydrated()];
  const result = state.isAccepted && success && <Success>{success}</Success>;
  const form = <FormView {...{ state, controller, id, onSubmit, components, className, children, result }} />;
  // React would lose what is typed before hydration, and the browser would submit it to the page's own address.
  return options.initialForm ? (
    <fieldset className="sg-server" role="presentation" disabled={!isHydrated}>
      {form}
    </fieldset>
  ) : (
    form
  );
}
