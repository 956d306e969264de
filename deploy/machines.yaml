# Your own Linux machines, over SSH. Each needs rsync, and Python 3.11 or later with venv.
# Fill in the addresses and the user, then follow docs/how-to/clusters.md.
cluster_name: mrip

provider:
  type: local
  head_ip: 192.0.2.10
  worker_ips: [192.0.2.11, 192.0.2.12]

auth:
  ssh_user: ubuntu
  ssh_private_key: ~/.ssh/mrip-cluster  # it is copied to the head, so make one for this alone

file_mounts:
  ~/mrip-dist: dist  # the wheel, and the versions of everything that it needs

setup_commands:
  - python3 -m venv ~/mrip-env
  - grep -qs mrip-env ~/.bashrc || echo 'export PATH=~/mrip-env/bin:$PATH' >> ~/.bashrc
  # Add your model's libraries to the next line.
  - ~/mrip-env/bin/pip install -c ~/mrip-dist/versions.txt ~/mrip-dist/mrip-*.whl
  - ~/mrip-env/bin/pip install --force-reinstall --no-deps ~/mrip-dist/mrip-*.whl

head_start_ray_commands:
  - ray stop
  # In Ray 2.61 the newer autoscaler loses sight of such a head, and failed to start a worker.
  - >-
    RAY_enable_autoscaler_v2=0 ray start --head --port=6379 --disable-usage-stats
    --autoscaling-config=~/ray_bootstrap_config.yaml
worker_start_ray_commands:
  - ray stop
  - ray start --address=$RAY_HEAD_IP:6379
