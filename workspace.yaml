# The demo study, unless SAGA_STUDY and SAGA_OUT name another study file and output folder.
load_from:
  - python_module: pipelines.definitions
