# For macOS, ARM, and clusters with their own MPI. Not tested: see docs/install.md.
#   conda env create --file environment.yml
#   conda activate stokesmethods
#   pip install --no-deps --editable .
name: stokesmethods
channels:
  - conda-forge
  - bioconda
  - nodefaults
dependencies:
  - python>=3.12
  - fenics-dolfinx=0.11
  - petsc=*=*real*
  - petsc4py
  - mpich
  - c-compiler
  - python-gmsh=4.15.2
  - h5py>=3.12
  - jinja2>=3.1
  - matplotlib-base>=3.9
  - meshio>=5.3.5,<6
  - numpy>=2
  - pandas>=2.3
  - pillow>=10
  - pyamg>=5.2
  - pydantic>=2.10,<3
  - pygments
  - pyyaml>=6
  - rich>=13
  - scipy>=1.14
  - setuptools>=77
  - snakemake-minimal>=9.27,<10
  - snakemake-executor-plugin-slurm>=2.8,<3
  - threadpoolctl>=3.5
  - pip
