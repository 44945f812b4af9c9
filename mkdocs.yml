site_name: elm
site_description: Adaptive splines and triograms for densities, curves, surfaces and hazards
use_directory_urls: false

theme:
  name: readthedocs
  highlightjs: false

nav:
  - Quick start: index.md
  - Choosing a search: choosing.md
  - Tasks:
      - Densities: densities.md
      - Regression: regression.md
      - Formulas, groups, shapes and tests: formulas.md
      - The distribution of y: distributions.md
      - Tables and interactions: tables.md
      - Classes: classes.md
      - Surfaces: surfaces.md
      - Triograms: triograms.md
      - Survival: survival.md
      - Spectra: spectra.md
  - Tools:
      - Many rows: large.md
      - The command: command.md
      - Comparing methods: comparison.md
      - Simulation studies: studies.md
      - scikit-learn: sklearn.md
      - Coming from R: from-r.md
  - Inside:
      - Extending: extending.md
      - Architecture: architecture.md
      - Benchmarks: benchmarks.md
      - Contributing: contributing.md
  - Look-up:
      - Pairings: pairings.md
      - Files and limits: files.md
      - Reference: reference.md
      - Changelog: changelog.md

validation:
  omitted_files: warn
  anchors: warn

markdown_extensions:
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warnings: false
            # Private names, and methods that our own classes only call on each other.
            filters: ["!^_", "!^(best|choose|completed|path|solve|total_loglik|walk)$"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_source: false
