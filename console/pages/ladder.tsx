/** A call as a sequence diagram. The first leg is to the left of the exchange, and the others are to its right. */
import type { VNode } from "preact";
import { useState } from "preact/hooks";
import {
  StepKind,
  type LadderLeg,
  type LadderStep,
  type MessagePart,
} from "../../lib/platform/gen/centralka/v1/calls.ts";
import { capitalised, protocolName } from "../parts/format.ts";

/** With more, the diagram scrolls sideways on a narrow screen, and its heads no longer stay in sight. */
const FITTING_LANES = 4;

/** Places count lanes from the left, from 0. */
interface Lanes {
  exchange: number;
  legs: Map<string, { leg: LadderLeg; place: number }>;
}

function lanesOf(legs: LadderLeg[]): Lanes {
  return {
    exchange: Math.min(legs.length, 1),
    legs: new Map(legs.map((leg, i) => [leg.id, { leg, place: i === 0 ? 0 : i + 1 }])),
  };
}

function Parts({ parts }: { parts: MessagePart[] }): VNode {
  return (
    <div class="parts">
      {parts.length === 0 && <small>It has no fields.</small>}
      {parts.map(({ name, fields }) => (
        <section>
          <h3>{name}</h3>
          <dl>
            {fields.map((field) => (
              <div>
                <dt>{field.name}</dt>
                <dd>{field.value}</dd>
              </div>
            ))}
          </dl>
        </section>
      ))}
    </div>
  );
}

interface StepProps {
  step: LadderStep;
  lanes: Lanes;
  startMs: number;
}

function Offset({ step: { time }, startMs }: StepProps): VNode {
  return <time title={time?.toISOString()}>{((Number(time) - startMs) / 1000).toFixed(3)}</time>;
}

function Decision(props: StepProps): VNode {
  return (
    <li class="rung">
      <Offset {...props} />
      <div class="track">
        <p class="decision">
          <span>{capitalised(props.step.title)}</span>
        </p>
      </div>
    </li>
  );
}

function Message(props: StepProps & { leg: LadderLeg; place: number }): VNode {
  const { step, lanes, leg, place } = props;
  const [isOpen, setOpen] = useState(false);
  const isSent = step.kind === StepKind.SENT;
  const span = { "--left": Math.min(place, lanes.exchange), "--span": Math.abs(place - lanes.exchange) };
  const direction = isSent === place > lanes.exchange ? "rightward" : "leftward";
  return (
    <li>
      <button class="rung" aria-expanded={isOpen} onClick={() => setOpen(!isOpen)}>
        <Offset {...props} />
        <span class="track">
          <span class={`arrow ${direction}`} data-protocol={leg.protocol} style={span}>
            <span>{step.title}</span>
          </span>
          <span class="unseen">{`${isSent ? "to" : "from"} ${leg.label}`}</span>
        </span>
      </button>
      {isOpen && <Parts parts={step.parts} />}
    </li>
  );
}

function Head({ leg }: { leg: LadderLeg }): VNode {
  return (
    <div class="head" data-protocol={leg.protocol}>
      <b>{capitalised(leg.label)}</b>
      <small>
        {protocolName(leg.protocol)} <span>{leg.address}</span>
      </small>
    </div>
  );
}

/** A step that is stored late takes its place among the others, and those that are open must stay so. */
function keysOf(steps: LadderStep[]): string[] {
  const seen = new Map<string, number>();
  return steps.map(({ time, legId, title }) => {
    const key = `${Number(time)} ${legId} ${title}`;
    seen.set(key, (seen.get(key) ?? 0) + 1);
    return `${seen.get(key)} ${key}`;
  });
}

export function Ladder({ legs, steps }: { legs: LadderLeg[]; steps: LadderStep[] }): VNode {
  const [lanes, keys, startMs] = [lanesOf(legs), keysOf(steps), Number(steps[0]?.time)];
  const heads = legs.map((leg) => <Head key={leg.id} leg={leg} />);
  return (
    <div
      class={legs.length < FITTING_LANES ? "ladder" : "ladder crowded"}
      style={{ "--lanes": legs.length + 1, "--exchange": lanes.exchange }}
    >
      <div class="rung heads">
        <small>Seconds</small>
        <div>
          {heads[0]}
          <div class="head exchange">
            <b>Centralka</b>
          </div>
          {heads.slice(1)}
        </div>
      </div>
      <ol>
        {steps.map((step, i) => {
          const [props, lane] = [{ step, lanes, startMs }, lanes.legs.get(step.legId)];
          return lane && step.kind !== StepKind.DECISION ? (
            <Message key={keys[i]} {...props} {...lane} />
          ) : (
            <Decision key={keys[i]} {...props} />
          );
        })}
      </ol>
    </div>
  );
}
