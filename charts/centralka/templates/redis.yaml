{{- if not .Values.redis.externalUrl }}
{{ include "centralka.serverService" (list . "redis" 6379) }}
---
{{ include "centralka.server" (list . "redis") }}
      containers:
        - name: redis
          image: {{ quote .Values.redis.image }}
          {{- include "centralka.confined" . | nindent 10 }}
          command: [redis-server]
          args: [--bind, $(POD_IP), --dir, /data, --appendonly, "yes", --save, "", --requirepass, $(PASSWORD)]
          env:
            {{- include "centralka.fromField" (list "POD_IP" "status.podIP") | nindent 12 }}
            {{- include "centralka.fromSecret" (list . "PASSWORD" "redis-password" false) | nindent 12 }}
          ports:
            - { name: client, containerPort: 6379 }
          # It listens while it loads its file, and its clients wait for that themselves.
          readinessProbe:
            tcpSocket: { port: client }
            periodSeconds: 1
          livenessProbe:
            tcpSocket: { port: client }
            failureThreshold: 6
          resources: {{- toYaml .Values.redis.resources | nindent 12 }}
          volumeMounts:
            - { name: data, mountPath: /data }
{{- end }}
