# One run as a KubeRay job, on a cluster that grows for it and is removed after it.
# It needs KubeRay 1.6 or later.
# This file has not run on Kubernetes. See docs/how-to/clusters.md.
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  name: mrip-runs
spec:
  accessModes: [ReadWriteOnce]
  resources:
    requests: {storage: 1Gi}
---
apiVersion: ray.io/v1
kind: RayJob
metadata:
  name: mrip
spec:
  entrypoint: mrip run single_server.py:queue --precision 0.002 -n 16 --json
  shutdownAfterJobFinishes: true
  rayClusterSpec:
    rayVersion: "2.61.0"
    enableInTreeAutoscaling: true
    authOptions: {mode: token}
    headGroupSpec:
      rayStartParams: {num-cpus: "0", disable-usage-stats: "true"}
      template:
        spec:
          securityContext: {fsGroup: 1000}
          containers:
            - name: head
              image: &image registry.example/mrip:1
              resources:
                requests: {cpu: "1", memory: 4Gi}
                limits: {memory: 4Gi}
              volumeMounts:
                - {name: runs, mountPath: /home/mrip/model/mrip-runs}
          volumes:
            - name: runs
              persistentVolumeClaim: {claimName: mrip-runs}
    workerGroupSpecs:
      - groupName: engines
        replicas: 0
        minReplicas: 0
        maxReplicas: 8
        rayStartParams: {}
        template:
          spec:
            containers:
              - name: worker
                image: *image
                resources:
                  limits: {cpu: "4", memory: 4Gi}
