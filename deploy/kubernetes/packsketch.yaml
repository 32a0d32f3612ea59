# One server with a volume. It needs a secret called packsketch-tokens: see docs/deploying.md.
apiVersion: v1
kind: Service
metadata:
  name: packsketch
  labels: {app.kubernetes.io/name: packsketch}
spec:
  clusterIP: None
  selector: {app.kubernetes.io/name: packsketch}
  ports:
    - {name: api, port: 50051, targetPort: api}
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: packsketch
  labels: {app.kubernetes.io/name: packsketch}
spec:
  serviceName: packsketch
  # Further replicas would each hold summaries of their own.
  replicas: 1
  selector:
    matchLabels: {app.kubernetes.io/name: packsketch}
  template:
    metadata:
      labels: {app.kubernetes.io/name: packsketch}
    spec:
      automountServiceAccountToken: false
      # The links would be PACKSKETCH_* variables, which is where the server looks for its flags.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: packsketchd
          image: packsketch:0.1.0
          args:
            - --data-dir=/var/lib/packsketch/data
            - --listen=0.0.0.0:50051
            - --tokens=/etc/packsketch/tokens
            # Half of the container's limit; the rest is for requests, solves and RocksDB.
            - --max-memory=1Gi
            - --solver-threads=2
          ports:
            - {name: api, containerPort: 50051}
          # The server listens only once it has loaded every summary.
          startupProbe:
            grpc: {port: 50051}
            periodSeconds: 2
            failureThreshold: 150
          readinessProbe:
            grpc: {port: 50051}
            timeoutSeconds: 3
          livenessProbe:
            grpc: {port: 50051}
            timeoutSeconds: 5
            failureThreshold: 6
          resources:
            requests: {cpu: "1", memory: 2Gi}
            limits: {memory: 2Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /var/lib/packsketch}
            # The whole folder, since a subPath would never see the secret change.
            - {name: tokens, mountPath: /etc/packsketch, readOnly: true}
      volumes:
        - name: tokens
          secret: {secretName: packsketch-tokens, defaultMode: 0440}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests: {storage: 10Gi}
