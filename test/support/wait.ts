/** WAIT_MS=n has a failing test give up sooner. */
export const LIMIT_MS = Number(process.env.WAIT_MS ?? 20_000);

export const sleep = (ms) => new Promise((resolve) => setTimeout(resolve, ms));

/** Polls until `check` gives something truthy, and gives that. The limit only ends a test that has failed. */
export async function until(what, check, limitMs = LIMIT_MS) {
  for (
    const endMs = Date.now() + limitMs, startMs = Date.now();
    ;
    await sleep(Math.min(100, 3 + (Date.now() - startMs) / 10))
  ) {
    const value = await check();
    if (value) return value;
    if (Date.now() > endMs) throw new Error(`Gave up waiting for ${typeof what === "function" ? what() : what}`);
  }
}

/** Things that have arrived, for a test to take one by one. */
export class Mailbox {
  all = [];
  unread = [];
  waiting = new Set();

  constructor(describe = (item) => JSON.stringify(item)) {
    this.describe = describe;
  }

  put(item) {
    this.all.push(item);
    const taker = [...this.waiting].find(({ wanted }) => wanted(item));
    if (taker) taker.settle(item);
    else this.unread.push(item);
  }

  take(what, wanted, limitMs = LIMIT_MS) {
    const index = this.unread.findIndex(wanted);
    if (index >= 0) return Promise.resolve(this.unread.splice(index, 1)[0]);
    const failure = new Error();
    return new Promise((resolve, reject) => {
      const timeout = setTimeout(() => {
        this.waiting.delete(taker);
        failure.message = `Gave up waiting for ${what}; last seen: ${this.all.slice(-12).map(this.describe).join(", ")}`;
        reject(failure);
      }, limitMs);
      const settle = (item) => {
        clearTimeout(timeout);
        this.waiting.delete(taker);
        resolve(item);
      };
      const taker = { wanted, settle };
      this.waiting.add(taker);
    });
  }
}
