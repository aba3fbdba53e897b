site_name: signopt
site_description: Quantum Monte Carlo for frustrated magnets
theme:
  name: readthedocs
  highlightjs: false
strict: true
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - toc:
      permalink: true
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            show_source: false
            show_root_heading: true
            heading_level: 2
            docstring_section_style: list
nav:
  - Start: index.md
  - Learn:
      - tutorial.md
      - tutorial-fit.md
      - sign-problem.md
      - showcases.md
      - compounds.md
  - Use:
      - job-file.md
      - materials.md
      - crystals.md
      - observables.md
      - correlations.md
      - neutrons.md
      - specific-heat.md
      - output.md
      - fitting.md
      - data-files.md
      - scans-and-reports.md
      - cluster.md
      - python.md
      - reference.md
  - Methods:
      - block-sampler.md
      - block-measurements.md
      - block-search.md
      - traced-sampler.md
      - search.md
      - mixing.md
      - exact.md
      - nlce.md
  - Evidence:
      - performance.md
      - paper.md
      - literature.md
  - architecture.md
