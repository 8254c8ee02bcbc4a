/** Memory in whole cache lines. A block that is freed goes to a pool, and is used again only for its own kind. */
import { exhausted, grown } from "./host";

export const LINE: usize = 64;
const PAGE_BITS: usize = 16;

const inLines = (octets: usize): usize => (octets + LINE - 1) & ~(LINE - 1);

let top: usize = inLines(__heap_base);

/** It is all zeros, and is never given back. */
export function claim(octets: usize): usize {
  const block = top;
  const end = block + inLines(octets);
  const lacking = i32(end >> PAGE_BITS) + 1 - memory.size();
  if (lacking > 0) {
    if (memory.grow(max(lacking, memory.size() >> 2)) < 0 && memory.grow(lacking) < 0) exhausted();
    grown();
  }
  top = end;
  return block;
}

/** `pool` is the place of a word that leads to the first free block, whose own first word leads to the next. */
export function takeFrom(pool: usize, octets: usize): usize {
  const block = load<usize>(pool);
  if (block === 0) return claim(octets);
  store<usize>(pool, load<usize>(block));
  return block;
}

export function giveBack(pool: usize, block: usize): void {
  store<usize>(block, load<usize>(pool));
  store<usize>(pool, block);
}

/** `copy` may read and write this much too far. */
export const SLACK: usize = 32;

/** `memory.copy` is a call into the runtime, which costs more than copying a frame does. */
export function copy(to: usize, from: usize, length: usize): void {
  for (let done: usize = 0; done < length; done += SLACK) {
    v128.store(to + done, v128.load(from + done));
    v128.store(to + done, v128.load(from + done, 16), 16);
  }
}

/** Four octets, the first in the highest bits. */
export function wordAt(at: usize): u32 {
  return swapped(load<u32>(at));
}

export function setWord(at: usize, word: u32): void {
  store<u32>(at, swapped(word));
}

function swapped(word: u32): u32 {
  return rotl<u32>(word & 0xff00ff00, 8) | rotr<u32>(word & 0x00ff00ff, 8);
}
