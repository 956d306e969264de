# AWS: a small head on demand, and spot workers that are started as `-n` asks for them.
# This file is checked against Ray's schema, but has not run on AWS. See docs/how-to/clusters.md.
cluster_name: mrip
max_workers: 8
upscaling_speed: 8.0
idle_timeout_minutes: 2

provider:
  type: aws
  region: eu-west-1
  cache_stopped_nodes: false

auth:
  ssh_user: ubuntu

head_node_type: head
available_node_types:
  head:
    resources: {CPU: 0}  # the controller only, so that every engine has one kind of processor
    node_config:
      InstanceType: m6i.large
      ImageId: &ubuntu ami-FILL-IN  # your region's image of Ubuntu 24.04 for amd64
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 40}}
  spot:
    min_workers: 0
    max_workers: 8
    resources: {CPU: 16}
    node_config:
      InstanceType: c6i.4xlarge
      ImageId: *ubuntu
      InstanceMarketOptions: {MarketType: spot}
      BlockDeviceMappings:
        - {DeviceName: /dev/sda1, Ebs: {VolumeSize: 20}}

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
  - ~/mrip-env/bin/pip install boto3

head_start_ray_commands:
  - ray stop
  - >-
    ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
