import { useEffect, useMemo, useSyncExternalStore } from "react";
import { FormController } from "../controller.js";
import type { FormOptions, FormState } from "../options.js";

/** Another `type` or `id` starts a new form. Another language, purpose, audience or `load` keeps what was entered. */
export function useUserForm(options: FormOptions): [FormState, FormController] {
  const { url, type, id, locale, purpose, as, load } = options;
  const controller = useMemo(() => new FormController(options), [url, type, id]);
  useEffect(() => controller.configure(options));
  useEffect(() => void controller.refresh(), [controller, locale, purpose, as, load]);
  useEffect(() => controller.cancel, [controller]);
  return [useSyncExternalStore(controller.subscribe, controller.getState, controller.getState), controller];
}
