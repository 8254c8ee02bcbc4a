const due: (() => void)[] = [];

/**
 * Runs an action once this round of the event loop has read its sockets. Unlike with `setImmediate`, what such an action puts
 * off in turn does not wait for another round.
 */
export function afterReads(action: () => void): void {
  if (due.push(action) > 1) return;
  setImmediate(() => {
    try {
      for (const next of due) next();
    } finally {
      due.length = 0;
    }
  });
}
