# The dependencies of pyproject.toml for conda or mamba. In a checkout:
#   conda env create -f environment.yml && conda activate ddsense && pip install --no-deps -e .
name: ddsense
channels:
  - conda-forge
  - nodefaults
dependencies:
  - python>=3.11
  - pip
  - cryptography>=43
  - dask>=2026.1.1
  - dask-jobqueue>=0.9,<0.10
  - distributed>=2026.1.1
  - jinja2>=3.1.2
  - llvmlite>=0.46
  - matplotlib>=3.9
  - mlflow>=3.10,<3.19
  - numba>=0.64,<0.69
  - numpy>=2.4.5
  - pandas>=2.3.3
  - pillow>=10
  - psutil>=6
  - pydantic>=2.11
  - pyyaml>=6.0.3
  - rich>=13
  - scipy>=1.15
  - sqlalchemy>=2.0.14
  - starlette>=0.40
  - threadpoolctl>=3.5
  - typer>=0.16
  - xarray>=2026.1
  - zarr>=3.1
  # conda-forge has no Snakemake, and only an older filelock.
  - pip:
      - filelock>=4.6
      - snakemake>=9.20
      - snakemake-executor-plugin-slurm>=2.8,<2.9
