# Google Cloud: a small head on demand, and spot workers that are started as `-n` asks for them.
# This file is checked against Ray's schema, but has not run on GCP. See docs/how-to/clusters.md.
cluster_name: mrip
max_workers: 8
upscaling_speed: 8.0
idle_timeout_minutes: 2

provider:
  type: gcp
  project_id: your-project
  region: europe-west4
  availability_zone: europe-west4-a

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # the controller only, so that every engine has one kind of processor
    node_config:
      machineType: n2-standard-2
      disks: &disks
        - boot: true
          autoDelete: true
          type: PERSISTENT
          initializeParams:
            diskSizeGb: 40
            sourceImage: projects/ubuntu-os-cloud/global/images/family/ubuntu-2404-lts-amd64
  spot:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      machineType: n2-highcpu-16
      disks: *disks
      scheduling: {provisioningModel: SPOT, instanceTerminationAction: DELETE}

file_mounts:
  ~/mrip-dist: dist  # the wheel, and the versions of everything that it needs

setup_commands:
  - cloud-init status --wait || true
  - sudo apt-get update && sudo apt-get install -y python3-venv tmux
  - python3 -m venv ~/mrip-env
  - grep -qs mrip-env ~/.bashrc || echo 'export PATH=~/mrip-env/bin:$PATH' >> ~/.bashrc
  # Add your model's libraries to the next line.
  - ~/mrip-env/bin/pip install -c ~/mrip-dist/versions.txt ~/mrip-dist/mrip-*.whl
  - ~/mrip-env/bin/pip install --force-reinstall --no-deps ~/mrip-dist/mrip-*.whl
head_setup_commands:
  - ~/mrip-env/bin/pip install google-api-python-client cryptography

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
