# A sweep on Slurm. Submit it with `sbatch head.sbatch slurm.yaml`, or run it on a login node.
seed: 2026

cluster:
  kind: slurm
  jobs: 8  # this many jobs are kept in the queue until the sweep is done
  cores: 16  # in each job, with one worker on each core
  memory: 16GB  # for each job
  walltime: "02:00:00"  # short jobs start sooner; when one ends, at most save_every seconds of its work are lost
  # queue: normal  # the partition
  # account: my_project
  # interface: ib0  # the network between this node and the workers; default: that of the host name
  # directives: [--qos=long, --constraint=avx512]  # further #SBATCH lines
  # prologue: [module load python/3.12]  # shell lines before the worker starts; use absolute paths
  # python: /shared/envs/isep/bin/python  # default: the Python of this run
  # shared_directory: ~/.isep  # for TLS keys and the jobs' logs; the workers must see it
  timeout: 86400  # give up after this many seconds without any worker

studies:
  big:
    I: [1, 2, 3, 4]
    rho: {start: 0.02, stop: 0.98, step: 0.02}
    potentials:
      well: {kind: gaussian, A: 2, mu: 0.5, g0: [5, 8], d: 16}
    canonical: {L: {start: 100, stop: 1e6, num: 9, log: true}}
    kmc: {L: [400, 1600, 6400], time: 1e4, rel_error: 1e-3, max_replicas: 20_000}
