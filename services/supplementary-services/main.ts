import { redisDocuments } from "../../lib/platform/documents.ts";
import { SupplementaryServiceService } from "../../lib/platform/gen/centralka/internal/v1/supplementary.ts";
import { answerQuestions } from "../../lib/platform/grpc/questions.ts";
import { runService } from "../../lib/platform/service.ts";
import { configure, decide } from "./engine.ts";
import type { LineSettings } from "./feature.ts";

runService("supplementary-services", ({ redis, grpc }) => {
  const store = redisDocuments<LineSettings>(redis);
  answerQuestions(grpc, SupplementaryServiceService.decide, (question) => decide(store, question));
  answerQuestions(grpc, SupplementaryServiceService.settings, (question) => configure(store, question));
});
