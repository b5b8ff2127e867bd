root: docs/index
subtrees:
  - entries:
      - file: docs/install
  - caption: Tutorials
    entries:
      - file: docs/tutorials/sweep
      - file: docs/tutorials/slurm
      - file: docs/tutorials/xarray
      - file: docs/tutorials/formula
      - file: docs/tutorials/rule
      - file: docs/tutorials/observable
      - file: docs/tutorials/gene
      - file: docs/tutorials/detector
  - caption: How to
    entries:
      - file: docs/how-to/error_bar
      - file: docs/how-to/resume
      - file: docs/how-to/merge
      - file: docs/how-to/module
      - file: docs/how-to/figures
      - file: docs/how-to/export
      - file: docs/how-to/python
  - caption: Background
    entries:
      - file: docs/background/model
      - file: docs/background/sectors
      - file: docs/background/waves
      - file: docs/background/open_road
      - file: docs/background/dynamics
      - file: docs/background/rules
      - file: docs/background/calibration
      - file: docs/background/exact
      - file: docs/background/spectrum
      - file: docs/background/simulation
      - file: docs/background/scaling
      - file: docs/background/validation
      - file: docs/background/performance
  - caption: Reference
    entries:
      - file: docs/reference/commands
      - file: docs/reference/config
      - file: docs/reference/potentials
      - file: docs/reference/rules
      - file: docs/reference/observe
      - file: docs/reference/files
        entries:
          - file: docs/reference/speeds
          - file: docs/reference/detectors
      - file: docs/reference/clusters
      - file: docs/reference/results
        entries:
          - file: results/README
      - file: docs/reference/variables
      - file: docs/reference/api
        entries:
          - file: docs/reference/api/models
          - file: docs/reference/api/exact
          - file: docs/reference/api/simulations
          - file: docs/reference/api/sweeps
      - file: docs/reference/glossary
  - caption: The project
    entries:
      - file: CHANGELOG
      - file: CONTRIBUTING
      - file: docs/architecture
