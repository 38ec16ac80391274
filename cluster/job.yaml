# An unattended run that goes on from its last checkpoint after an eviction. It expects the case in /data/case on the
# volume claim gridhedge-data, and the gateway's password in the secret gridhedge.
apiVersion: batch/v1
kind: Job
metadata:
  name: gridhedge-run
spec:
  backoffLimit: 6
  # The next pod waits until the last has gone, since one folder takes one run at a time.
  podReplacementPolicy: Failed
  podFailurePolicy:
    rules:
      - action: Ignore
        onPodConditions:
          - {type: DisruptionTarget, status: "True"}
      # Bad input, and a plan that stopped short of its gap: another try would end the same way. Workers that
      # come too late, or a lost scheduler, exit with 1, and are tried again.
      - action: FailJob
        onExitCodes: {containerName: gridhedge, operator: In, values: [2, 3]}
  template:
    spec:
      restartPolicy: Never
      # Time to write the best plan and to shut the cluster down.
      terminationGracePeriodSeconds: 120
      automountServiceAccountToken: false
      securityContext: {runAsNonRoot: true, runAsUser: 1000, fsGroup: 1000}
      containers:
        - name: gridhedge
          image: gridhedge:0.2.0
          command: [gridhedge]
          args:
            - run
            - /data/case
            - --out=/data/result
            - --resume
            - --gateway=http://traefik-dask-gateway
            - --gateway-auth=basic
            - --adapt=2:16
            # Well under the gateway's idle_timeout, since a cluster that waits for workers counts as idle.
            - --wait=600
          env:
            - name: GRIDHEDGE_GATEWAY_PASSWORD
              valueFrom:
                secretKeyRef: {name: gridhedge, key: gateway-password}
          resources:
            requests: {cpu: "1", memory: 4Gi}
            limits: {memory: 8Gi}
          volumeMounts:
            - {name: data, mountPath: /data}
      volumes:
        - name: data
          persistentVolumeClaim: {claimName: gridhedge-data}
