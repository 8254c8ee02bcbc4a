/** Runs one machine in virtual time. Its state goes through JSON and is frozen between steps, as if another process took each. */

function frozen(value) {
  if (typeof value === "object" && value !== null) Object.values(Object.freeze(value)).forEach(frozen);
  return value;
}

export class Driver {
  nowMs = 1_000_000;
  effects = [];
  ids = 0;

  constructor(machine, key) {
    Object.assign(this, { machine, key });
  }

  step(input) {
    const { machine } = this;
    const newId = () => (++this.ids).toString(16).padStart(8, "0").repeat(4);
    const { state, effects } = machine.step(this.state, frozen(JSON.parse(JSON.stringify(input))), {
      key: this.key,
      nowMs: this.nowMs,
      newId,
    });
    const stored = state && JSON.parse(JSON.stringify(machine.parts?.split(state) ?? state));
    this.state = stored && frozen(machine.parts?.join(stored) ?? stored);
    this.effects.push(...effects.map((effect) => ({ ...effect, atMs: this.nowMs })));
  }

  advanceSeconds(seconds) {
    const endMs = this.nowMs + 1000 * seconds;
    for (let steps = 0; this.state && this.machine.deadlineOf(this.state) <= endMs; steps++) {
      if (steps > 10_000) throw new Error("A deadline does not move on");
      this.nowMs = Math.max(this.nowMs, this.machine.deadlineOf(this.state));
      this.step({ kind: "tick" });
    }
    this.nowMs = endMs;
  }

  /** The effects of one kind since the last time that it was asked for. */
  take(kind) {
    const taken = this.effects.filter((effect) => effect.kind === kind);
    this.effects = this.effects.filter((effect) => effect.kind !== kind);
    return taken;
  }

  /** What call control has been told since the last time. */
  told() {
    return this.take("event").map(({ event }) =>
      event.kind === "released" ? `released #${event.cause.value}` : event.kind,
    );
  }
}
