import { once } from "node:events";
import { createServer } from "node:http";
import type { AddressInfo } from "node:net";
import type { Meter } from "@opentelemetry/api";
import { PrometheusExporter } from "@opentelemetry/exporter-prometheus";
import { resourceFromAttributes } from "@opentelemetry/resources";
import {
  AggregationTemporality,
  InstrumentType,
  MeterProvider,
  PeriodicExportingMetricReader,
} from "@opentelemetry/sdk-metrics";
import type { IMetricReader } from "@opentelemetry/sdk-metrics";
import { formatAddress } from "../protocols/leg/media.ts";
import { listenError, type Settings } from "./settings.ts";
import { callIds, enableTracing } from "./tracing.ts";

export interface Telemetry {
  meter: Meter;
  /** Where /metrics, /healthz and /readyz are served. */
  address: string;
  stop(): Promise<void>;
}

function exportsOtlp(signal: "TRACES" | "METRICS"): boolean {
  const { env } = process;
  return (
    Boolean(env.OTEL_EXPORTER_OTLP_ENDPOINT ?? env[`OTEL_EXPORTER_OTLP_${signal}_ENDPOINT`]) &&
    env[`OTEL_${signal}_EXPORTER`] !== "none"
  );
}

/** The OTLP packages load only where they are used: they would double the time that a restart takes. */
export async function startTelemetry(service: string, settings: Settings, isReady: () => boolean): Promise<Telemetry> {
  const resource = resourceFromAttributes({
    "service.namespace": "centralka",
    "service.name": service,
    "service.instance.id": settings.name,
  });
  const prometheus = new PrometheusExporter({ preventServerStart: true });
  // Otherwise a gauge that is no longer observed, such as that of a link which has moved, keeps its last value for ever.
  prometheus.selectAggregationTemporality = (type): AggregationTemporality =>
    type === InstrumentType.OBSERVABLE_GAUGE ? AggregationTemporality.DELTA : AggregationTemporality.CUMULATIVE;
  const readers: IMetricReader[] = [prometheus];
  if (exportsOtlp("METRICS")) {
    const { OTLPMetricExporter } = await import("@opentelemetry/exporter-metrics-otlp-proto");
    const exportIntervalMillis = Number(process.env.OTEL_METRIC_EXPORT_INTERVAL) || 60_000;
    readers.push(new PeriodicExportingMetricReader({ exporter: new OTLPMetricExporter(), exportIntervalMillis }));
  }
  const meters = new MeterProvider({ resource, readers });
  const providers: { shutdown(): Promise<void> }[] = [meters];
  if (exportsOtlp("TRACES")) {
    const { NodeSDK } = await import("@opentelemetry/sdk-node");
    const sdk = new NodeSDK({
      resource,
      autoDetectResources: false,
      idGenerator: callIds,
      metricReaders: [],
      logRecordProcessors: [],
    });
    sdk.start();
    enableTracing();
    providers.push(sdk);
  }

  const server = createServer((request, response) => {
    if (request.url === "/metrics") prometheus.getMetricsRequestHandler(request, response);
    else if (request.url === "/healthz") response.writeHead(200).end();
    else response.writeHead(request.url !== "/readyz" ? 404 : isReady() ? 200 : 503).end();
  });
  await once(server.listen(settings.metricsPort, settings.innerHost), "listening").catch((error: unknown) => {
    throw listenError(error, "Metrics", settings.metricsPort, "metricsPort");
  });
  return {
    meter: meters.getMeter("centralka"),
    address: formatAddress({ host: settings.innerHost, port: (server.address() as AddressInfo).port }),
    async stop() {
      server.close();
      await Promise.allSettled(providers.map((provider) => provider.shutdown()));
    },
  };
}

export function gauge(meter: Meter, name: string, description: string, read: () => number): void {
  meter.createObservableGauge(name, { description }).addCallback((result) => result.observe(read()));
}
