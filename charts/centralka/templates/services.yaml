{{- range $key, $entrance := include "centralka.entrances" . | fromYaml }}
{{- $wanted := index $.Values.expose $key }}
{{- $ports := list }}
{{- range $name := $wanted.protocols }}
{{- range $protocol, $port := index $entrance.ports $name }}
{{- $ports = append $ports (dict "name" (printf "%s-%s" $name (lower $protocol)) "protocol" $protocol "port" (int $port)) }}
{{- end }}
{{- end }}
{{- if has "p2p" $wanted.protocols }}
{{- range untilStep (int $.Values.p2pPorts.first) (int (add1 $.Values.p2pPorts.last)) 1 }}
{{- $ports = append $ports (dict "name" (printf "p2p-%d" .) "protocol" "TCP" "port" .) }}
{{- end }}
{{- end }}
{{- if $ports }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "centralka.metadata" (list $ $key) | nindent 2 }}
  {{- with $wanted.annotations }}
  annotations: {{- toYaml . | nindent 4 }}
  {{- end }}
spec:
  type: {{ $wanted.type }}
  {{- if or (eq $wanted.type "LoadBalancer") $wanted.externalIPs }}
  # Links are admitted, and logins locked out, by source address.
  externalTrafficPolicy: Local
  {{- end }}
  {{- with $wanted.loadBalancerIP }}
  loadBalancerIP: {{ quote . }}
  {{- end }}
  {{- with $wanted.externalIPs }}
  externalIPs: {{ toJson . }}
  {{- end }}
  {{- with $wanted.sourceRanges }}
  loadBalancerSourceRanges: {{ toJson . }}
  {{- end }}
  selector: {{- include "centralka.selector" (list $ $entrance.service) | nindent 4 }}
  ports: {{- toYaml $ports | nindent 4 }}
{{- end }}
{{- end }}
---
# For gRPC clients in the cluster that balance over the replicas themselves.
apiVersion: v1
kind: Service
metadata: {{- include "centralka.metadata" (list . "api-replicas") | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "centralka.selector" (list . "api") | nindent 4 }}
  ports:
    - { name: grpc, port: 50051 }
---
apiVersion: v1
kind: Service
metadata: {{- include "centralka.metadata" (list . "media-relay") | nindent 2 }}
spec:
  clusterIP: None
  selector: {{- include "centralka.selector" (list . "media-relay") | nindent 4 }}
