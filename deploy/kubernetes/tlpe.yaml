# Three shards, for Kubernetes 1.28 or later. They need the ConfigMap and the Secret named below,
# and an image that you have built and pushed. See docs/deployment.md.
apiVersion: v1
kind: Service
metadata:
  name: tlpe
  labels:
    app.kubernetes.io/name: tlpe
spec:
  clusterIP: None  # each shard has other lines, so Prometheus must reach every pod
  publishNotReadyAddresses: true  # so that a pod in trouble is scraped, and seen to be down
  selector:
    app.kubernetes.io/name: tlpe
  ports:
    - name: http
      port: 19470
---
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: tlpe
spec:
  serviceName: tlpe
  replicas: 3  # keep equal to N in --shard I/N below
  podManagementPolicy: Parallel
  selector:
    matchLabels:
      app.kubernetes.io/name: tlpe
  template:
    metadata:
      labels:
        app.kubernetes.io/name: tlpe
    spec:
      automountServiceAccountToken: false
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        fsGroup: 10001
        seccompProfile:
          type: RuntimeDefault
      containers:
        - name: tlpe
          image: tlpe-stream:0.1.0
          args:
            - run
            - --listen=0.0.0.0:19470
            - --state-dir=/var/lib/tlpe
            - --shard=$(POD_INDEX)/3
          env:
            - name: POD_INDEX
              valueFrom:
                fieldRef:
                  fieldPath: metadata.labels['apps.kubernetes.io/pod-index']
          ports:
            - name: http
              containerPort: 19470
          startupProbe:
            httpGet: {path: /-/healthy, port: http}
            periodSeconds: 5
            failureThreshold: 60
          readinessProbe:
            httpGet: {path: /-/ready, port: http}
            timeoutSeconds: 5
          livenessProbe:
            httpGet: {path: /-/healthy, port: http}
            timeoutSeconds: 5
            failureThreshold: 12
          resources:  # for 1,000 lines a shard, in three phases, with two refit processes
            requests: {cpu: "1", memory: 3Gi}
            limits: {memory: 4Gi}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities:
              drop: [ALL]
          volumeMounts:
            - {name: config, mountPath: /etc/tlpe, readOnly: true}
            - {name: secrets, mountPath: /run/secrets/tlpe, readOnly: true}
            - {name: state, mountPath: /var/lib/tlpe}
            - {name: tmp, mountPath: /tmp}
      volumes:
        - name: tmp
          emptyDir: {sizeLimit: 256Mi}
        - name: config
          configMap:
            name: tlpe
        - name: secrets
          secret:
            secretName: tlpe
            defaultMode: 0440
  volumeClaimTemplates:
    - metadata:
        name: state
      spec:
        accessModes: [ReadWriteOnce]
        resources:
          requests:
            storage: 4Gi
