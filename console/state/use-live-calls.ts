import { useEffect, useRef, useState } from "preact/hooks";
import { CallState, type Call } from "../../lib/platform/gen/centralka/v1/calls.ts";
import { api } from "../api/methods.ts";
import { useCallEvents, type Stream } from "./use-stream.ts";

const MAX_ENDED = 5;
/** The events of this long are drawn together. */
const FRAME_MS = 100;

export interface EndedCall {
  call: Call;
  cause: number;
  reason: string;
}

export interface LiveCalls {
  /** Oldest first. Absent until they have been read. */
  calls?: Call[];
  /** Latest first. */
  ended: EndedCall[];
  stream: Stream;
}

/** It also draws each second, for the calls' clocks. */
export function useLiveCalls(tenant: string): LiveCalls {
  const known = useRef<{ calls?: Map<string, Call>; ended: EndedCall[]; isDue?: boolean }>({ ended: [] }).current;
  const [, setFrames] = useState(0);

  function draw(): void {
    known.isDue = false;
    setFrames((frames) => frames + 1);
  }

  useEffect(() => {
    const timer = setInterval(draw, 1000);
    return () => clearInterval(timer);
  }, []);

  const stream = useCallEvents(tenant, {
    async start(signal) {
      const { calls } = await api.listCalls({ tenant }, { signal });
      known.calls = new Map(calls.map((call) => [call.id, call]));
    },
    take({ call, cause, reason }) {
      if (!call) return;
      if (call.state === CallState.ENDED) {
        const others = known.ended.filter((other) => other.call.id !== call.id);
        known.calls?.delete(call.id);
        known.ended = [{ call, cause, reason }, ...others].slice(0, MAX_ENDED);
      } else known.calls?.set(call.id, call);
      if (!known.isDue) setTimeout(draw, FRAME_MS);
      known.isDue = true;
    },
  });
  return { calls: known.calls && [...known.calls.values()], ended: known.ended, stream };
}
