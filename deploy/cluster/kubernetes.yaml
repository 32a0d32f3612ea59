# Three servers on three NATS nodes. It needs the secrets packsketch-tokens and packsketch-nats: see docs/cluster.md.
apiVersion: v1
kind: Service
metadata:
  name: packsketch-cluster
spec:
  selector: {app.kubernetes.io/name: packsketch-cluster}
  ports:
    - {name: api, port: 50051, targetPort: api}
---
# Every server, ready or not: for scrapes, and for stale reads while NATS is down.
apiVersion: v1
kind: Service
metadata:
  name: packsketch-cluster-all
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: packsketch-cluster}
  ports:
    - {name: api, port: 50051, targetPort: api}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: packsketch-cluster
spec:
  serviceName: packsketch-cluster-all
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: packsketch-cluster}
  template:
    metadata:
      labels: {app.kubernetes.io/name: packsketch-cluster}
    spec:
      automountServiceAccountToken: false
      # The links would be PACKSKETCH_* variables, which is where the server looks for its flags.
      enableServiceLinks: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      topologySpreadConstraints:
        - topologyKey: kubernetes.io/hostname
          maxSkew: 1
          whenUnsatisfiable: ScheduleAnyway
          labelSelector:
            matchLabels: {app.kubernetes.io/name: packsketch-cluster}
      containers:
        - name: packsketchd
          image: packsketch:0.1.0
          args:
            - --tokens=/etc/packsketch/tokens
            - --nats=nats://packsketch-nats:4222
            - --nats-replicas=3
            - --nats-user=packsketch
            - --nats-password-file=/etc/nats/password
            # Installing or taking a snapshot holds the summaries several times over.
            - --max-memory=512Mi
            - --solver-threads=2
          ports:
            - {name: api, containerPort: 50051}
          # Health fails while a server catches up or NATS is away, which a restart would not mend.
          startupProbe:
            tcpSocket: {port: api}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            grpc: {port: 50051}
            periodSeconds: 2
            timeoutSeconds: 3
          resources:
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 3Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/packsketch}
            - {name: tokens, mountPath: /etc/packsketch, readOnly: true}
            - {name: nats, mountPath: /etc/nats, readOnly: true}
      volumes:
        - name: tokens
          secret: {secretName: packsketch-tokens, defaultMode: 0440}
        - name: nats
          secret: {secretName: packsketch-nats, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
---
apiVersion: v1
kind: ConfigMap
metadata:
  name: packsketch-nats
data:
  nats.conf: |
    server_name: $POD_NAME
    port: 4222
    http_port: 8222
    authorization { user: packsketch, password: $PASSWORD }
    jetstream {
      store_dir: /data
      # Without this, a write is acknowledged up to two minutes before it is synced.
      sync_interval: always
    }
    cluster {
      name: packsketch
      port: 6222
      no_advertise: true
      authorization { user: route, password: $PASSWORD }
      routes: [$ROUTE_0, $ROUTE_1, $ROUTE_2]
    }
---
apiVersion: v1
kind: Service
metadata:
  name: packsketch-nats
spec:
  clusterIP: None
  # The nodes must find each other before any is ready.
  publishNotReadyAddresses: true
  selector: {app.kubernetes.io/name: packsketch-nats}
  ports:
    - {name: clients, port: 4222}
    - {name: routes, port: 6222}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: packsketch-nats
spec:
  maxUnavailable: 1
  selector:
    matchLabels: {app.kubernetes.io/name: packsketch-nats}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: packsketch-nats
spec:
  serviceName: packsketch-nats
  replicas: 3
  podManagementPolicy: Parallel
  selector:
    matchLabels: {app.kubernetes.io/name: packsketch-nats}
  template:
    metadata:
      labels: {app.kubernetes.io/name: packsketch-nats}
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10002
        fsGroup: 10002
        seccompProfile: {type: RuntimeDefault}
      affinity:
        podAntiAffinity:
          requiredDuringSchedulingIgnoredDuringExecution:
            - topologyKey: kubernetes.io/hostname
              labelSelector:
                matchLabels: {app.kubernetes.io/name: packsketch-nats}
      containers:
        - name: nats
          image: nats:2.15.1
          args: [--config, /etc/nats/nats.conf]
          env:
            - name: POD_NAME
              valueFrom:
                fieldRef: {fieldPath: metadata.name}
            - name: SECRET
              valueFrom:
                secretKeyRef: {name: packsketch-nats, key: password}
            # NATS parses a variable as configuration, so the values carry their own quotes.
            - {name: PASSWORD, value: '"$(SECRET)"'}
            - {name: ROUTE_0, value: '"nats://route:$(SECRET)@packsketch-nats-0.packsketch-nats:6222"'}
            - {name: ROUTE_1, value: '"nats://route:$(SECRET)@packsketch-nats-1.packsketch-nats:6222"'}
            - {name: ROUTE_2, value: '"nats://route:$(SECRET)@packsketch-nats-2.packsketch-nats:6222"'}
          readinessProbe:
            httpGet: {path: /healthz, port: 8222}
          resources:
            requests: {cpu: 500m, memory: 1Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: config, mountPath: /etc/nats, readOnly: true}
      volumes:
        - name: config
          configMap: {name: packsketch-nats}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
