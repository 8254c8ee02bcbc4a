/** A real Prometheus, on loopback. */
import { writeFileSync } from "node:fs";
import { join } from "node:path";
import { until } from "../support/wait.ts";
import { Container } from "./container.ts";
import { named } from "./helm.ts";
import { selects } from "./kubelet.ts";

export async function ask(host, path, parameters = {}) {
  const response = await fetch(`http://${host}:9090/api/v1/${path}?${new URLSearchParams(parameters)}`);
  const { data, error } = await response.json();
  if (error) throw new Error(`${JSON.stringify(parameters)}: ${error}`);
  return data;
}

/** It is set up from the chart's PodMonitor and PrometheusRule, as the Prometheus Operator would, but scrapes faster. */
export async function startPrometheus(kubelet, host) {
  const { selector, podMetricsEndpoints } = named(kubelet.objects, "PodMonitor", "metrics").spec;
  const [{ port, path, relabelings }] = podMetricsEndpoints;
  const pods = kubelet.pods.filter(
    ({ labels, spec }) =>
      selects(selector.matchLabels, labels) && spec.containers[0].ports.some(({ name }) => name === port),
  );
  const job = {
    job_name: "podMonitor",
    metrics_path: path,
    static_configs: pods.map((pod) => ({
      targets: [`${pod.ip}:${kubelet.portOf(pod, port)}`],
      labels: { __meta_kubernetes_pod_name: pod.name, __meta_kubernetes_pod_container_name: pod.component },
    })),
    relabel_configs: relabelings.map(({ targetLabel, sourceLabels, ...rest }) => ({
      target_label: targetLabel,
      source_labels: sourceLabels,
      ...rest,
    })),
  };
  const write = (name, contents) => writeFileSync(join(kubelet.folder, name), JSON.stringify(contents));
  write("rules.json", named(kubelet.objects, "PrometheusRule", "alerts").spec);
  write("prometheus.json", {
    global: { scrape_interval: "1s", evaluation_interval: "2s" },
    rule_files: ["rules.json"],
    scrape_configs: [job],
  });
  const flags = [
    "--config.file=/data/prometheus.json",
    "--storage.tsdb.path=/data/tsdb",
    `--web.listen-address=${host}:9090`,
  ];
  const container = new Container("prometheus", ["prometheus", ...flags], {}, { "/data": kubelet.folder });
  return {
    ready: () => until("Prometheus", () => container.answers(`http://${host}:9090/-/ready`)),
    close: () => container.stop(),
  };
}
