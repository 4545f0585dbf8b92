# For `--sdm conda`. scripts/run needs no conda: it installs the pins of requirements.txt.
channels: [conda-forge]
dependencies:
  - python=3.11
  - anndata=0.12
  - docstring_parser>=0.16
  - formulaic=1.2
  - h5py=3
  - jinja2=3
  - jsonschema=4
  - lazy-loader>=0.4
  - matplotlib-base=3
  - numba>=0.61
  - numpy=2
  - openpyxl=3
  - pandas=2.3
  - pip
  - polyagamma>=2
  - psutil>=5.9.6
  - python-igraph>=0.11.2
  - pyyaml=6
  - rdata>=1.1
  - requests=2
  - rich>=13.8
  - scikit-learn>=1.6
  - scikit-misc=0.5
  - scipy>=1.13
  - urllib3>=2.6.3
  - zarr>=2.18.7
  - pip: [harmonypy>=2, pydeseq2>=0.5.4]
