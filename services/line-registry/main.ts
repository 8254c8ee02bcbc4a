import { systemClock } from "../../lib/platform/clock.ts";
import { redisDocuments } from "../../lib/platform/documents.ts";
import { LineRegistryServiceService } from "../../lib/platform/gen/centralka/internal/v1/line_registry.ts";
import { answerQuestions } from "../../lib/platform/grpc/questions.ts";
import { connectNats, groupSubject } from "../../lib/platform/nats.ts";
import { jetstreamLog } from "../../lib/platform/partitions/jetstream-log.ts";
import { poster, type Post } from "../../lib/platform/partitions/post.ts";
import { runService } from "../../lib/platform/service.ts";
import type { Line } from "./line.ts";
import { registry } from "./registry.ts";

runService("line-registry", async ({ redis, grpc, settings, log }) => {
  const nats = await connectNats(settings, log);
  const to = (family: "legs" | "calls"): Post => poster(jetstreamLog(nats, family), settings.partitions, systemClock);
  const answer = registry(redisDocuments<Line>(redis), systemClock, {
    toEdge: to("legs"),
    toCall: to("calls"),
    tellOfGroup: (tenant, number) => nats.connection.publish(groupSubject(tenant, number)),
  });
  answerQuestions(grpc, LineRegistryServiceService.line, answer);
});
