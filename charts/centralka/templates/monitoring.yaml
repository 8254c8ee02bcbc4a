{{- with .Values.monitoring.dashboards }}
{{- if .enabled }}
---
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "centralka.metadata" (list $ "dashboards") | nindent 2 }}
    {{- range $label, $value := .labels }}
    {{ quote $label }}: {{ quote $value }}
    {{- end }}
data: {{- ($.Files.Glob "files/dashboards/*.json").AsConfig | nindent 2 }}
{{- end }}
{{- end }}
{{- with .Values.monitoring.prometheusOperator }}
{{- if .enabled }}
---
apiVersion: monitoring.coreos.com/v1
kind: PodMonitor
metadata:
  {{- include "centralka.metadata" (list $ "metrics") | nindent 2 }}
    {{- range $label, $value := .labels }}
    {{ quote $label }}: {{ quote $value }}
    {{- end }}
spec:
  selector:
    matchLabels: {{- include "centralka.release" $ | nindent 6 }}
  podMetricsEndpoints:
    - port: metrics
      path: /metrics
      interval: 15s
      # The dashboards and the alerts go by these three labels.
      relabelings:
        - { action: replace, targetLabel: job, replacement: centralka }
        - { action: replace, targetLabel: service, sourceLabels: [__meta_kubernetes_pod_container_name] }
        - { action: replace, targetLabel: instance, sourceLabels: [__meta_kubernetes_pod_name] }
---
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "centralka.metadata" (list $ "alerts") | nindent 2 }}
    {{- range $label, $value := .labels }}
    {{ quote $label }}: {{ quote $value }}
    {{- end }}
spec: {{- $.Files.Get "files/alerts.yaml" | nindent 2 }}
{{- end }}
{{- end }}
