# The dependencies of pyproject.toml for conda or mamba. In a checkout:
#   conda env create -f environment.yml && conda activate ddsense && pip install --no-deps -e .
name: ddsense
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - cryptography>=43
  - dask>=2026.1
  - dask-jobqueue>=0.9
  - distributed>=2026.1
  - filelock>=3.16
  - jinja2>=3.1
  - matplotlib>=3.9
  - mlflow>=3.10
  - numba>=0.63
  - numpy>=2.1
  - pandas>=2.2
  - pillow>=10
  - psutil>=6
  - pydantic>=2.9
  - pyyaml>=6
  - rich>=13
  - scipy>=1.14
  - snakemake>=9.20
  - snakemake-executor-plugin-slurm>=2.8
  - sqlalchemy>=2
  - threadpoolctl>=3.5
  - typer>=0.15
  - xarray>=2026.1
  - zarr>=3.1
