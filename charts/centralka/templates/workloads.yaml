{{- range $name, $service := .Values.services }}
{{- $self := list $ $name }}
{{- $isRelay := eq $name "media-relay" }}
{{- $kind := ternary "StatefulSet" "Deployment" $isRelay }}
{{- $publicTls := include "centralka.showsCertificate" $self }}
---
apiVersion: apps/v1
kind: {{ $kind }}
metadata: {{- include "centralka.metadata" $self | nindent 2 }}
spec:
  {{- if not $service.autoscaling.enabled }}
  replicas: {{ $service.replicas }}
  {{- end }}
  # The others learn of a new replica before the next old one goes.
  minReadySeconds: 5
  {{- if $isRelay }}
  serviceName: {{ include "centralka.name" $self }}
  podManagementPolicy: Parallel
  {{- else }}
  strategy:
    rollingUpdate: { maxSurge: 1, maxUnavailable: 0 }
  {{- end }}
  selector:
    matchLabels: {{- include "centralka.selector" $self | nindent 6 }}
  template:
    metadata:
      labels: {{- include "centralka.selector" $self | nindent 8 }}
      {{- with $service.podAnnotations }}
      annotations: {{- toYaml . | nindent 8 }}
      {{- end }}
    spec:
      {{- include "centralka.pod" (list $ $service 1000) | nindent 6 }}
      {{- if $isRelay }}
      {{- include "centralka.relayPod" $ | nindent 6 }}
      {{- end }}
      topologySpreadConstraints:
        {{- range list "kubernetes.io/hostname" "topology.kubernetes.io/zone" }}
        - topologyKey: {{ . }}
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {{- include "centralka.selector" $self | nindent 14 }}
        {{- end }}
      containers:
        - name: {{ $name }}
          {{- include "centralka.image" $ | nindent 10 }}
          command:
            - node
            {{- range $.Values.image.nodeFlags }}
            - {{ quote . }}
            {{- end }}
            {{- if $isRelay }}
            - --env-file=/run/centralka/relay.env
            {{- end }}
            - dist/services/{{ $name }}/main.js
          env: {{- include "centralka.environment" $self | nindent 12 }}
          ports:
            {{- if $isRelay }}
            - { name: metrics, containerPort: {{ $.Values.relays.metricsPort }}, hostPort: {{ $.Values.relays.metricsPort }} }
            - { name: inner, containerPort: {{ $.Values.relays.innerPort }}, hostPort: {{ $.Values.relays.innerPort }} }
            {{- else }}
            - { name: metrics, containerPort: 9464 }
            - { name: inner, containerPort: 9465 }
            {{- end }}
          startupProbe:
            httpGet: { path: /healthz, port: metrics }
            periodSeconds: 1
            failureThreshold: 90
          livenessProbe:
            httpGet: { path: /healthz, port: metrics }
            timeoutSeconds: 5
          readinessProbe:
            httpGet: { path: /readyz, port: metrics }
            periodSeconds: 2
            timeoutSeconds: 5
          {{- if has $name (list "signalling-edge" "packet-handler" "api") }}
          # The balancer needs a while to stop sending here.
          lifecycle:
            preStop: { sleep: { seconds: 15 } }
          {{- end }}
          terminationMessagePolicy: FallbackToLogsOnError
          resources: {{- toYaml $service.resources | nindent 12 }}
          # With subPath, a renewed certificate would not arrive.
          volumeMounts:
            - { name: inner-tls, mountPath: /etc/centralka/inner-tls, readOnly: true }
            {{- if $publicTls }}
            - { name: public-tls, mountPath: /etc/centralka/public-tls, readOnly: true }
            {{- end }}
            {{- if $isRelay }}
            - { name: place, mountPath: /run/centralka, readOnly: true }
            {{- end }}
      volumes:
        - name: inner-tls
          secret:
            secretName: {{ $.Values.secrets.innerTls | default (include "centralka.name" (list $ "inner-tls")) | quote }}
        {{- if $publicTls }}
        - name: public-tls
          secret:
            secretName: {{ quote $publicTls }}
        {{- end }}
        {{- if $isRelay }}
        {{- include "centralka.relayVolumes" $ | nindent 8 }}
        {{- end }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "centralka.metadata" $self | nindent 2 }}
spec:
  maxUnavailable: 1
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "centralka.selector" $self | nindent 6 }}
{{- if $service.autoscaling.enabled }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "centralka.metadata" $self | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: {{ $kind }}, name: {{ include "centralka.name" $self }} }
  minReplicas: {{ $service.replicas }}
  maxReplicas: {{ max $service.replicas $service.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $service.autoscaling.cpuPercent }} }
  behavior:
    scaleDown:
      policies:
        - { type: Pods, value: 1, periodSeconds: 300 }
{{- end }}
{{- end }}
