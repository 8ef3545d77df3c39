# For a SLURM that has one node, such as the one that deploy/one-node-slurm starts.
mode: elastic
walltime: 01:00:00
workers: 2
cores: 1
memory: 3G
interface: lo
