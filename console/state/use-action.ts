import { useRef, useState } from "preact/hooks";

export interface Action {
  isBusy: boolean;
  error?: unknown;
  /** What the work said when it was done. */
  outcome?: string;
  /** Does nothing while earlier work is under way, so a double click acts once. */
  run: (work: () => Promise<unknown>) => void;
}

export function useAction(): Action {
  const [state, setState] = useState<Omit<Action, "run">>({ isBusy: false });
  const isRunning = useRef(false);

  async function run(work: () => Promise<unknown>): Promise<void> {
    if (isRunning.current) return;
    isRunning.current = true;
    setState({ isBusy: true });
    try {
      const outcome = await work();
      setState({ isBusy: false, outcome: typeof outcome === "string" ? outcome : undefined });
    } catch (error) {
      setState({ isBusy: false, error });
    }
    isRunning.current = false;
  }

  return { ...state, run: (work) => void run(work) };
}
