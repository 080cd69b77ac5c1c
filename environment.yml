# The same list as in pyproject.toml; a test keeps the two in step.
name: catlib
channels:
  - conda-forge
dependencies:
  - python>=3.11,<3.14
  - cartopy>=0.24
  - highspy>=1.10
  - ipykernel>=6.29
  - ipywidgets>=8.1
  - jinja2>=3.1
  - jupyterlab>=4.2
  - latex2mathml>=3.77
  - markdown-it-py>=3.0
  - matplotlib>=3.10.7
  - mdit-py-plugins>=0.4
  - networkx>=3.3
  - numba>=0.61
  - numpy>=2.0.1
  - openpyxl>=3.1
  - pandas>=3.0
  - papermill>=2.6
  - pillow>=10.3
  - psutil>=5.9
  - pulp>=3.3.1
  - pyarrow>=17
  - pygments>=2.17
  - pymoo>=0.6.1
  - pyyaml>=6.0
  - scikit-learn>=1.6
  - scipy>=1.15
  - shapely>=2.1
  - threadpoolctl>=3.5
  - tqdm>=4.66
  - pip
  - pip:
      - --editable .
