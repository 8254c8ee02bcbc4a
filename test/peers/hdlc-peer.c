/*
 * libosmocore's HDLC, in the bit order of an E1 time slot. A frame here is two octets of length and its contents.
 * "encode" reads frames and writes the line. "decode" reads the line and writes frames, an empty one for each error.
 */
#include <stdint.h>
#include <stdio.h>
#include <string.h>
#include <osmocom/core/isdnhdlc.h>

static struct osmo_isdnhdlc_vars hdlc;
static uint8_t in[8192], out[16384];

static void encode(void) {
  osmo_isdnhdlc_out_init(&hdlc, OSMO_HDLC_F_BITREVERSE);
  for (int high, used; (high = getchar()) != EOF;) {
    int length = fread(in, 1, high << 8 | getchar(), stdin);
    /* It fills whatever room it is given with flags. */
    fwrite(out, 1, osmo_isdnhdlc_encode(&hdlc, in, length, &used, out, length + length / 4 + 8), stdout);
  }
}

static void decode(void) {
  osmo_isdnhdlc_rcv_init(&hdlc, OSMO_HDLC_F_BITREVERSE);
  for (int length; (length = fread(in, 1, sizeof in, stdin)) > 0;)
    for (int at = 0, used; at < length; at += used) {
      int found = osmo_isdnhdlc_decode(&hdlc, in + at, length - at, &used, out, sizeof out);
      if (found == 0) continue;
      if (found < 0) found = 0;
      putchar(found >> 8);
      putchar(found);
      fwrite(out, 1, found, stdout);
    }
}

int main(int count, char **arguments) {
  if (count > 1 && strcmp(arguments[1], "encode") == 0) encode();
  else decode();
  return 0;
}
