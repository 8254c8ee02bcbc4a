{{- if eq .Values.relays.addressFrom "node" }}
{{- $self := list . "media-relay" }}
{{- $role := printf "%s:%s" .Release.Namespace (include "centralka.name" $self) }}
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "centralka.metadata" $self | nindent 2 }}
automountServiceAccountToken: false
---
# The downward API does not give a node's public address.
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRole
metadata:
  name: {{ quote $role }}
  labels: {{- include "centralka.selector" $self | nindent 4 }}
rules:
  - { apiGroups: [""], resources: [nodes], verbs: [get] }
---
apiVersion: rbac.authorization.k8s.io/v1
kind: ClusterRoleBinding
metadata:
  name: {{ quote $role }}
  labels: {{- include "centralka.selector" $self | nindent 4 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: ClusterRole, name: {{ quote $role }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "centralka.name" $self }}, namespace: {{ quote .Release.Namespace }} }
{{- end }}
