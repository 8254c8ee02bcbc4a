{{/* What a relay's pod has beyond the others'. Its two declared ports make the scheduler give it a node of its own. */}}
{{- define "centralka.relayPod" -}}
{{- $relays := .Values.relays -}}
hostNetwork: true
dnsPolicy: ClusterFirstWithHostNet
terminationGracePeriodSeconds: {{ add $relays.drainSeconds 15 }}
{{- if eq $relays.addressFrom "node" }}
serviceAccountName: {{ include "centralka.name" (list . "media-relay") }}
{{- end }}
initContainers:
  - name: place
    {{- include "centralka.image" . | nindent 4 }}
    command: [node, dist/infra/kubernetes/place-relay.js]
    args:
      - --pod=$(POD_NAME)
      - --host=$(POD_IP)
      - --ports={{ include "centralka.range" $relays.rtpPorts }}
      - --slice={{ int $relays.slice }}
      - --out=/run/centralka/relay.env
      {{- if eq $relays.addressFrom "node" }}
      - --node=$(NODE_NAME)
      - --account=/run/account
      {{- end }}
    env:
      {{- include "centralka.fromField" (list "POD_NAME" "metadata.name") | nindent 6 }}
      {{- include "centralka.fromField" (list "POD_IP" "status.podIP") | nindent 6 }}
      {{- include "centralka.fromField" (list "NODE_NAME" "spec.nodeName") | nindent 6 }}
    terminationMessagePolicy: FallbackToLogsOnError
    resources: {{- toYaml (index .Values.services "media-relay").resources | nindent 6 }}
    volumeMounts:
      - { name: place, mountPath: /run/centralka }
      {{- if eq $relays.addressFrom "node" }}
      - { name: account, mountPath: /run/account, readOnly: true }
      {{- end }}
{{- end -}}

{{/* Only the init container mounts the token. */}}
{{- define "centralka.relayVolumes" -}}
- name: place
  emptyDir: { medium: Memory, sizeLimit: 1Mi }
{{- if eq .Values.relays.addressFrom "node" }}
- name: account
  projected:
    sources:
      - serviceAccountToken: { path: token, expirationSeconds: 600 }
      - configMap: { name: kube-root-ca.crt }
{{- end }}
{{- end -}}
