export type Party = "phone" | "exchange";

const ARROW = 30;

/** The messages between the two parties and Centralka, in the order in which they were seen. */
export class Ladder {
  private readonly rungs: string[] = [];
  private readonly startMs = performance.now();

  add(party: Party, direction: "sent" | "received", label: string): void {
    const pointsRight = (party === "phone") === (direction === "sent");
    const text = pointsRight ? `${`-- ${label} `.padEnd(ARROW - 1, "-")}>` : `<- ${label} `.padEnd(ARROW, "-");
    const [left, right] = party === "phone" ? [text, ""] : ["", text];
    this.rungs.push(
      `${(performance.now() - this.startMs).toFixed(0).padStart(6)} ms  |${left.padEnd(ARROW)}|${right.padEnd(ARROW)}|`,
    );
  }

  lines(): string[] {
    return [
      `${" ".repeat(7)}${"SIP phone".padEnd(ARROW + 1)}${"Centralka".padEnd(ARROW - 1)}QSIG exchange`,
      ...this.rungs,
    ];
  }
}
