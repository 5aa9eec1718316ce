import { useSyncExternalStore } from "react";

const never = (): (() => void) => () => undefined;

/** False on a server, and while its HTML is hydrated. */
export function useIsHydrated(): boolean {
  return useSyncExternalStore(
    never,
    () => true,
    () => false,
  );
}
