/** Models of Redis and JetStream, behind the same ports as the real ones. */
import { LOG_START } from "../../lib/platform/partitions/ports.ts";
import { pipe, Process } from "./virtual-time.ts";

class Server extends Process {
  up = true;

  /** A client's connection. A request can fail before it takes effect, and its answer can be lost after. */
  connect(client) {
    const [there, back] = [pipe(this), pipe(client)];
    const isReachable = () => this.up && !client.cutOff.has(this.name);
    return (operation) =>
      new Promise((resolve, reject) => {
        there(() => {
          const isDone = isReachable();
          const result = isDone && operation();
          back(() =>
            isDone && isReachable() && !this.random.chance(this.lossRate) ? resolve(result) : reject(this.name),
          );
        });
      });
  }
}

export class Redis extends Server {
  partitions = new Map();
  members = new Map();
  documents = new Map();
  quotas = new Map();
  /** What each recent write to a partition replaced. */
  undo = [];

  constructor(world, { leaseMs, fencing }) {
    super(world, "redis");
    Object.assign(this, { leaseMs, fencing, lossRate: 0 });
  }

  partition(key) {
    return this.partitions.get(key) ?? { epoch: 0, revision: 0, expiresMs: 0, position: LOG_START, fields: new Map() };
  }

  replace(key, partition) {
    this.undo = [...this.undo.slice(-200), { key, before: this.partition(key), atMs: this.nowMs() }];
    this.partitions.set(key, partition);
  }

  /** As when a replica that is behind becomes the master. */
  rollBack(ms) {
    while (this.undo.at(-1)?.atMs > this.nowMs() - ms) {
      const { key, before } = this.undo.pop();
      this.partitions.set(key, before);
    }
  }

  store(send, family) {
    const nameOf = (owner) => owner?.split("~")[0];
    return {
      acquire: (number, owner, claim, dead) =>
        send(() => {
          const held = this.partition(`${family}:${number}`);
          if (
            held.expiresMs > (claim === "released" ? 0 : this.nowMs()) &&
            held.owner !== owner &&
            !dead.includes(held.owner) &&
            !(claim === "inherited" && nameOf(held.owner) === nameOf(owner))
          )
            return undefined;
          this.replace(`${family}:${number}`, {
            ...held,
            owner,
            epoch: held.epoch + 1,
            expiresMs: this.nowMs() + this.leaseMs,
          });
          return { ...held, lease: { partition: number, owner, epoch: held.epoch + 1 } };
        }),
      write: ({ partition: number, owner, epoch }, { revision, position, fields: changes, whole, release }) =>
        send(() => {
          const held = this.partition(`${family}:${number}`);
          if (this.fencing && (held.epoch > epoch || (held.epoch === epoch && held.owner !== owner))) return "fenced";
          if (!whole && (held.epoch < epoch || held.revision < revision)) return "behind";
          const fields = new Map([...(whole ? [] : held.fields), ...changes]);
          for (const [field, value] of changes) if (value === undefined) fields.delete(field);
          this.replace(`${family}:${number}`, {
            owner,
            epoch,
            revision: revision + 1,
            position,
            fields,
            expiresMs: release ? 0 : this.nowMs() + this.leaseMs,
          });
          return "done";
        }),
    };
  }

  board(send) {
    return {
      remove: (entry) => send(() => this.members.delete(entry)),
      renew: (entry, lifeMs, replaced) =>
        send(() => {
          this.members.delete(replaced);
          this.members.set(entry, this.nowMs() + lifeMs);
          return [...this.members].flatMap(([text, expiresMs]) => (expiresMs > this.nowMs() ? text : []));
        }),
    };
  }

  change(key, step) {
    const { value, result } = step(this.documents.get(key));
    if (value === undefined) this.documents.delete(key);
    else this.documents.set(key, value);
    return result;
  }

  quotaCounter(send, claimMs) {
    const keep = (_tenant, callId) => send(() => (this.quotas.set(callId, this.nowMs() + claimMs), "granted"));
    return { admit: keep, keep, free: (_tenant, callId) => send(() => this.quotas.delete(callId)) };
  }
}

export class JetStream extends Server {
  subjects = new Map();
  byId = new Map();
  followers = new Set();
  sequence = 0;

  constructor(world) {
    super(world, "nats");
    Object.assign(this, { world, lossRate: 0 });
  }

  entries(subject) {
    if (!this.subjects.has(subject)) this.subjects.set(subject, []);
    return this.subjects.get(subject);
  }

  append(subject, id, entry) {
    const known = this.byId.get(`${subject} ${id}`);
    if (known && known.entry !== entry) this.world.diverged(`two different messages were sent as ${id}`);
    if (known) return known.sequence;
    const stored = { entry, sequence: ++this.sequence, timeMs: this.nowMs() };
    this.byId.set(`${subject} ${id}`, stored);
    this.entries(subject).push(stored);
    this.wake();
    return stored.sequence;
  }

  wake() {
    for (const catchUp of this.followers) catchUp();
  }

  log(client, family) {
    const [send, toClient] = [this.connect(client), pipe(client, 8)];
    return {
      append: (partition, id, entry) => send(() => this.append(`${family}.${partition}`, id, entry)),
      follow: (partition, position, deliver) => {
        const entries = this.entries(`${family}.${partition}`);
        let next = entries.filter(({ sequence }) => sequence <= position.sequence).length;
        const catchUp = () => {
          for (; next < entries.length && this.up && !client.cutOff.has(this.name); next++) {
            const { entry, sequence, timeMs } = entries[next];
            toClient(() => this.followers.has(catchUp) && deliver(entry, { sequence, timeMs }));
          }
        };
        this.followers.add(catchUp);
        catchUp();
        return () => this.followers.delete(catchUp);
      },
    };
  }
}
